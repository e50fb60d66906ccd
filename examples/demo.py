"""Runs a server, a worker and a steady flow of the shop's jobs, on throwaway data, until Ctrl-C."""

import contextlib
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from decimal import Decimal

from examples.shop import Order, app, charge, export_sales, forecast_demand, import_product, send_newsletter
from headrace import Unavailable

DASHBOARD = f"http://127.0.0.1:{os.environ.get('HEADRACE_PORT', '7890')}/dashboard"


@contextlib.contextmanager
def running(*arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    # In its own session, so that Ctrl-C reaches only this program, which stops the worker before the server.
    with subprocess.Popen([sys.executable, "-m", "headrace", *arguments], start_new_session=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def open_shop() -> None:
    app.queue("payments").limit_sync(concurrency=4)
    app.queue("newsletter").limit_sync(rate=(2, 1), max_size=10_000)
    send_newsletter.enqueue_sync()
    print(f"The dashboard is at {DASHBOARD}", flush=True)


def place_order(number: int) -> None:
    order = Order(number, f"customer{random.randrange(200)}@example.com", Decimal(random.randrange(500, 20_000)) / 100)
    job = charge.using(unique_key=f"order:{number}").enqueue_sync(order)
    if number % 40 == 0:
        job = export_sales.enqueue_sync(pages=random.randrange(10, 40))
        forecast_demand.enqueue_sync(trials=1_000_000)
        print(f"Watch an export's progress: {DASHBOARD}#/jobs/{job.id}", flush=True)


def import_products() -> None:
    """Small sellers add a product now and then. The megastore sends its catalogue again whenever it is nearly done."""
    if app.queue("imports").info_sync().counts.ready < 20:
        app.enqueue_many_sync(import_product.prepare("megastore", sku) for sku in range(1000))
        print(f"See the megastore's imports held back: {DASHBOARD}#/budgets/imports", flush=True)
    import_product.enqueue_sync(random.choice(["bakery", "florist", "potter"]), random.randrange(100))


def main() -> None:
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        os.environ.pop("HEADRACE_REDIS_URL", None)
        os.environ["HEADRACE_DATA_DIR"] = stack.enter_context(tempfile.TemporaryDirectory(prefix="headrace-demo-"))
        server, worker = stack.enter_context(running("serve")), None
        number = 1000
        while server.poll() is None:
            with contextlib.suppress(Unavailable):
                if worker is None:
                    open_shop()
                    worker = stack.enter_context(running("worker", "examples.shop:app", "--grace", "1"))
                place_order(number)
                import_products()
                number += 1
            time.sleep(random.expovariate(2))
        sys.exit(server.returncode)


if __name__ == "__main__":
    main()
