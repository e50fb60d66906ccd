"""Runs jq for its parent. It is started as a script, and imports nothing of Headrace.

In: a line of JSON, [action, jq, count], then `count` lines that are each an input.
Out: the line "ready", once; then for each request a line of JSON. That is {"error": why the jq does not compile}, or
     for "select", {"passed": [the indexes of the inputs that pass]}, or
     for "evaluate", whose one input is [existing, new], {"outputs": [JSON texts], "failure": an error or null}.
"""

import functools
import importlib
import itertools
import json
import os
import resource
import signal
import sys
from typing import Any


def confine(memory_bytes: int) -> None:
    os.environ.clear()
    # Until here its errors went to the parent, to explain a failed start. A filter's `debug` must not.
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    os.close(nowhere)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # With no descriptor to spare, jq can load no module and read no file.
    resource.setrlimit(resource.RLIMIT_NOFILE, (3, 3))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))


def passes(program: Any, payload: bytes) -> bool:
    try:
        return any(output is not None and output is not False for output in program.input_text(payload.decode()))
    except (ValueError, RecursionError):
        return False


def select(compile_jq: Any, text: str, payloads: list[bytes]) -> object:
    # `import` and `include` are only allowed at the very start.
    program = compile_jq(f". |\n{text}")
    return {"passed": [i for i, payload in enumerate(payloads) if passes(program, payload)]}


def evaluate(compile_jq: Any, text: str, inputs: list[bytes]) -> object:
    # Alone first, so that its brackets cannot pair up with those around it.
    compile_jq(f". as [$existing, $new] |\n{text}")
    # The binding rounds big integers, unless they come out as text.
    program = compile_jq(f". as [$existing, $new] | null | (\n{text}\n) | tojson")
    outputs: list[str] = []
    try:
        outputs.extend(itertools.islice(program.input_text(inputs[0].decode()), 2))
    except (ValueError, RecursionError) as error:
        return {"outputs": outputs, "failure": str(error)[:200]}
    return {"outputs": outputs, "failure": None}


def main(library_dir: str, seconds: float, memory_bytes: int) -> None:
    sys.path.append(library_dir)
    jq = importlib.import_module("jq")
    confine(memory_bytes)
    sys.stdout.write("ready\n")
    sys.stdout.flush()
    compile_jq = functools.lru_cache(maxsize=64)(jq.compile)
    while header := sys.stdin.buffer.readline():
        action, text, count = json.loads(header)
        inputs = [sys.stdin.buffer.readline() for _ in range(count)]
        # Ends this process even inside jq, and with no parent left. It counts CPU time, so load does not trip it.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            reply = (select if action == "select" else evaluate)(compile_jq, text, inputs)
        except ValueError as error:
            reply = {"error": str(error).removeprefix("jq: error: ").partition(" at <top-level>")[0][:200]}
        signal.setitimer(signal.ITIMER_PROF, 0)
        sys.stdout.write(json.dumps(reply) + "\n")
        sys.stdout.flush()


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]))
