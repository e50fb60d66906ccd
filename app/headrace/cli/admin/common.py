"""What the operator's commands share: a link to Redis, exit statuses, and the shape of their help.

Their own flags have no variables, so that nothing left in a shell can widen or confirm a change.
"""

import asyncio
import contextlib
import functools
import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rich_click as click

from headrace.cli.admin.output import note
from headrace.cli.logs import configure_logs
from headrace.cli.options import location_flags, to_location
from headrace.engine.search import Search
from headrace.model.errors import InvalidInput, Unavailable, quote
from headrace.model.limits import read_limits
from headrace.store.archive import Archive
from headrace.store.store import Store

REFUSED, BAD_INPUT, UNAVAILABLE, INTERRUPTED = 1, 2, 3, 130

json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object per line.")


class Stop(click.ClickException):
    def __init__(self, message: str, status: int = REFUSED) -> None:
        super().__init__(message)
        self.exit_code = status  # type: ignore[misc]


class Link:
    """A namespace, for code that blocks. Files and prompts stay outside the event loop, where Ctrl-C stops them."""

    def __init__(self, store: Store, runner: asyncio.Runner) -> None:
        self.store = store
        self.search = Search(store)
        self.archive = Archive(store.location)
        self.run = runner.run

    @property
    def where(self) -> str:
        return f"the namespace {self.store.location.namespace} at {self.store.location.address}"

    def is_unused(self) -> bool:
        """A namespace needs no creating, so a mistyped one seems merely empty. The last id outlasts the jobs."""
        _, last_id = self.run(self.archive.meta())
        store = self.store
        return not (
            last_id or self.run(store.queues.names()) or self.run(store.crons.names()) or self.run(store.budgets.all())
        )

    def note_if_unused(self) -> None:
        if self.is_unused():
            note(f"No job has ever been in {self.where}. Is that its name?")

    def close(self) -> None:
        for part in (self.search, self.archive, self.store):
            self.run(part.close())


def linked(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command the flags that say where the jobs are, and a Link to them as its first argument."""

    @location_flags
    @functools.wraps(command)
    def with_link(redis_url: str | None, namespace: str, data_dir: Path, **values: Any) -> None:
        configure_logs("warning")
        try:
            location = to_location(redis_url, namespace, data_dir)
            store = Store(location, read_limits(os.environ))
            with asyncio.Runner() as runner, contextlib.closing(Link(store, runner)) as link:
                command(link, **values)
        except InvalidInput as error:
            raise Stop(str(error), BAD_INPUT) from None
        except UnicodeEncodeError as error:
            raise Stop(f"{quote(error.object)} is not UTF-8; set your terminal to UTF-8", BAD_INPUT) from None
        except Unavailable as error:
            raise Stop(str(error), UNAVAILABLE) from None

    return with_link


def examples(*lines: str) -> str:
    """An epilog. Each line is a paragraph, or they would be run together."""
    return "\n\n".join(["Examples:", *(f"$ {line}" for line in lines)])


class ListingGroup(click.RichGroup):
    """Runs its `list` when no command is named."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args or (args[0].startswith("-") and args[0] not in ctx.help_option_names):
            # Otherwise `queues --namespace x pause emails` would list two queues, and seem to have worked.
            options = (each for each in self.commands["list"].params if isinstance(each, click.Option))
            take_values = {flag for each in options if not each.is_flag for flag in each.opts}
            for previous, word in itertools.pairwise(args):
                if word in self.commands and previous not in take_values:
                    raise click.UsageError(f"put the options after the command: {ctx.command_path} {word} [OPTIONS]")
            args = ["list", *args]
        return super().parse_args(ctx, args)
