"""The options of `headrace serve` that say who may call it."""

import os
import re
from pathlib import Path

import rich_click as click

from headrace.api.tokens import Token, parse_tokens
from headrace.model.errors import InvalidInput, about, quote
from headrace.model.queues import Rate

_RATE = re.compile(r"([1-9][0-9]{0,8})/([1-9][0-9]{0,2})?([smh])")
_UNIT_MS = {"s": 1000, "m": 60_000, "h": 3_600_000}

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def read_tokens(file: Path | None) -> tuple[Token, ...]:
    """They have no flag, which `ps` would show. An empty source is an error, lest an empty Secret open the server."""
    text = os.environ.get("HEADRACE_TOKENS")
    if file is None:
        with about("HEADRACE_TOKENS"):
            return () if text is None else parse_tokens(text)
    if text is not None:
        raise InvalidInput("--tokens-file: cannot be combined with HEADRACE_TOKENS; give one of them")
    data = file.read_bytes()
    with about("--tokens-file"):
        return parse_tokens(data.decode("utf-16" if b"\0" in data else "utf-8-sig", errors="replace"))


def read_rate(text: str | None) -> Rate | None:
    if text is None:
        return None
    if not (match := _RATE.fullmatch(text.strip())):
        raise InvalidInput(f"{quote(text)} is not a rate; write 50/s, 600/m or 100/15m")
    return Rate(int(match[1]), int(match[2] or 1) * _UNIT_MS[match[3]])
