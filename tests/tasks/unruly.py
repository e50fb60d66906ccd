"""An app whose tasks treat the process as their own. Most come in a version for each place where a task can run."""

import asyncio
import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

from headrace import App, Retry, current_job
from tests.tasks import sample
from tests.tasks.sample import mark

PLACES = ["async", "thread", "process"]
FORK = multiprocessing.get_context("fork")


@contextlib.asynccontextmanager
async def lifespan(_app):
    # Which only the main thread may do.
    signal.signal(signal.SIGUSR2, signal.SIG_IGN)
    yield asyncio.get_running_loop()


async def stay_on_thread(_job, call_next):
    thread = threading.current_thread()
    result = await call_next()
    assert threading.current_thread() is thread
    return result


app = App("unruly", lifespan=lifespan, middleware=[stay_on_thread])


def everywhere(function):
    async def on_the_loop(how: str = ""):
        return function(how)

    def plain(how: str = ""):
        return function(how)

    name = function.__name__
    return {
        "async": app.task(name=f"{name}_async", retry_limit=0)(on_the_loop),
        "thread": app.task(name=f"{name}_thread", retry_limit=0)(plain),
        "process": app.task(name=f"{name}_process", retry_limit=0, executor="process")(plain),
    }


def _pool():
    with FORK.Pool(2) as pool:
        # Busy, so that only a signal can end it.
        pool.apply_async(time.sleep, [600])
        return sum(pool.map(abs, [-1, -2]))


def _executor():
    with ProcessPoolExecutor(2, FORK) as pool:
        return sum(pool.map(abs, [-1, -2]))


def _process(target, number=None):
    process = FORK.Process(target=target)
    process.start()
    if number:
        os.kill(process.pid, number)
    process.join()
    return process.exitcode


def _fork(then):
    if (pid := os.fork()) == 0:
        return then()
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def _interrupt_itself():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        os._exit(4)


def _program():
    with subprocess.Popen(["sleep", "600"]) as program:
        program.terminate()
    return program.returncode


CHILDREN = {
    "pool": (_pool, 3),
    "executor": (_executor, 3),
    "process": (lambda: _process(int), 0),
    "terminated process": (lambda: _process(signal.pause, signal.SIGTERM), -signal.SIGTERM),
    "interrupted fork": (lambda: _fork(_interrupt_itself), 4),
    "fork that exits": (lambda: _fork(lambda: sys.exit(5)), 5),
    "fork that raises": (lambda: _fork(lambda: 1 / 0), 1),
    "fork that returns": (lambda: _fork(lambda: "the copy's"), 0),
    "terminated program": (_program, -signal.SIGTERM),
}


@everywhere
def have_children(how):
    return CHILDREN[how][0]()


@everywhere
def hoard(how):
    ballast = b"x" * 20_000_000
    try:
        raise ValueError(len(ballast))
    except ValueError as error:
        kept = error
    if how == "chained":
        raise KeyError from kept
    raise kept


@everywhere
def say(words):
    print(words)


@everywhere
def debug(_):
    secret = 6
    breakpoint()
    return secret


@app.task(retry_limit=0, stall_limit=0, lease=0.6, executor="process")
def crash_beside_a_fork() -> None:
    FORK.Process(target=time.sleep, args=[600]).start()
    os._exit(1)


@app.task
def hang_in_a_pool(marks: str) -> None:
    with FORK.Pool(1) as pool:
        mark(marks, f"start {pool.apply(os.getpid)}")
        pool.apply(time.sleep, [600])


async def _leave(how: str) -> None:
    async def leave():
        await asyncio.sleep(0)
        raise KeyboardInterrupt if how == "interrupt" else SystemExit

    if how == "group":
        async with asyncio.TaskGroup() as group:
            group.create_task(leave())
    else:
        await asyncio.gather(leave(), leave())


leave = {
    "async": app.task(name="leave_async", retry_limit=0)(_leave),
    "process": app.task(name="leave_process", retry_limit=0, executor="process")(_leave),
}


@app.task(retry_limit=0, executor="process")
def time_itself_out() -> None:
    def ring(*_):
        raise TimeoutError("the alarm rang")

    signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, 0.01)
    time.sleep(600)


@app.task(retry_limit=0, executor="process")
def use_both_loops() -> list:
    shared = asyncio.run_coroutine_threadsafe(asyncio.sleep(0, "the lifespan's"), current_job().state)
    return [shared.result(20), asyncio.run(asyncio.sleep(0, "its own"))]


@app.task(retry_limit=0, executor="process")
async def handle_a_signal() -> bool:
    heard = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, heard.set)
    signal.raise_signal(signal.SIGUSR1)
    return await heard.wait()


@app.task(executor="process")
def wait_for_file(marks: str, path: str) -> str:
    mark(marks, "start")
    while not os.path.exists(path):  # noqa: PTH110
        time.sleep(0.01)
    return "done"


start_program = app.task(sample.start_program.__wrapped__, executor="process")


@app.task
def read_a_status_late() -> int:
    """After the program has ended, and after an orphan that ended later has been reaped."""
    program = subprocess.Popen(["sh", "-c", "exit 7"])
    os.waitid(os.P_PID, program.pid, os.WEXITED | os.WNOWAIT)
    orphan = int(subprocess.check_output(["sh", "-c", "true & echo $!"]))
    with contextlib.suppress(ProcessLookupError):
        while True:
            os.kill(orphan, 0)
            time.sleep(0.01)
    return program.wait()


class CarelessRetry(Retry):
    def __init__(self):
        pass


@app.task(retry_limit=0)
async def fail_awkwardly() -> None:
    raise CarelessRetry


_readers = set()


@app.task(retry_limit=0)
async def fail_by_a_shared_reader() -> None:
    """As a connection does: it passes its error to the caller, and reads on."""

    async def read(reply):
        try:
            raise ConnectionError
        except ConnectionError as error:
            reply.set_exception(error)
        await asyncio.Event().wait()

    reply = asyncio.get_running_loop().create_future()
    _readers.add(asyncio.create_task(read(reply)))
    await reply


@app.task
async def readers_at_work() -> list:
    return [reader.get_coro().cr_frame is not None for reader in _readers]
