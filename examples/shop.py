"""The background work of a small shop. `make demo` runs it, and so does `headrace worker examples.shop:app`."""

import asyncio
import random
from dataclasses import dataclass
from decimal import Decimal

from headrace import Abort, App, Concurrency, Key, RetryDelay, current_job

app = App("shop")


@dataclass
class Order:
    number: int
    email: str
    total: Decimal


@app.task(queue="payments", retry_limit=3, retry_delay=RetryDelay("exponential", base=2, jitter=0.2), timeout=10)
async def charge(order: Order) -> str:
    """Mostly works, sometimes needs a retry, and now and then is hopeless."""
    await asyncio.sleep(random.uniform(0.1, 0.6))
    luck = random.random()
    if luck < 0.04:
        raise Abort("the card was declined")
    if luck < 0.2:
        raise ConnectionError("the payment provider did not answer")
    await send_email.enqueue(order.email, "receipt")
    await send_email.using(delay=90, priority=50_000).enqueue(order.email, "review_request")
    return f"charge-{order.number}"


@app.task(queue="emails")
async def send_email(to: str, template: str) -> None:
    await asyncio.sleep(random.uniform(0.05, 0.3))


@app.task(queue="imports", group=Key("{seller}"), budgets=[Concurrency("imports", 2, per=Key("{seller}"))])
async def import_product(seller: str, sku: int) -> None:
    """Sellers take turns, and each has two imports at once, so one's huge catalogue holds up no other."""
    await asyncio.sleep(random.uniform(0.5, 1.5))


@app.task(queue="reports", keep_result=3600)
async def export_sales(pages: int) -> dict[str, int]:
    """Slow, so it shows its progress, and resumes where an earlier attempt stopped."""
    job = current_job()
    for page in range(job.checkpoint or 0, pages):
        await asyncio.sleep(1)
        await job.save_checkpoint(page + 1)
        await job.save_progress(100 * (page + 1) / pages, f"page {page + 1} of {pages}")
    return {"rows": 500 * pages}


@app.task(queue="reports", executor="process", timeout=30)
def forecast_demand(trials: int) -> float:
    """CPU-bound, so it runs in a process of its own."""
    return sum(random.gauss(120, 25) for _ in range(trials)) / trials


@app.cron("*/2 * * * *", queue="inventory", retry_limit=2, retry_delay=20)
async def sync_stock() -> None:
    """The warehouse is often away, so these jobs gather error records."""
    await asyncio.sleep(3)
    if random.random() < 0.6:
        raise TimeoutError("the warehouse did not answer within 3 s")


@app.cron("0 6 * * MON-FRI", timezone="Europe/Paris", queue="reports")
async def morning_report() -> None:
    await export_sales.enqueue(pages=20)


@app.cron("*/5 * * * *", queue="newsletter")
async def send_newsletter() -> None:
    """A burst, which the demo's rate limit on this queue spreads over some minutes."""
    send = send_email.using(queue="newsletter")
    await app.enqueue_many(send.prepare(f"customer{number}@example.com", "newsletter") for number in range(400))
