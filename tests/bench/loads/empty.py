"""The least that a Litestar handler can do."""

from litestar import Litestar, post


@post("/jobs")
async def enqueue() -> None:
    pass


app = Litestar([enqueue], openapi_config=None, logging_config=None)
print('{"event": "working"}', flush=True)
