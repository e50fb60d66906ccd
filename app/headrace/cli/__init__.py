"""The `headrace` command."""

import sys

import rich_click as click

from headrace.cli.admin.budgets import budgets
from headrace.cli.admin.crons import crons
from headrace.cli.admin.doctor import doctor
from headrace.cli.admin.enqueue import enqueue
from headrace.cli.admin.exporting import export
from headrace.cli.admin.importing import import_
from headrace.cli.admin.jobs import jobs
from headrace.cli.admin.output import OutputClosed, note
from headrace.cli.admin.queues import queues
from headrace.cli.admin.repair import repair
from headrace.cli.admin.scripts import scripts
from headrace.cli.repeats import warn_of_repeats
from headrace.cli.running.serve.command import serve
from headrace.cli.running.worker.command import worker
from headrace.model.errors import HeadraceError
from headrace.model.version import VERSION

_HELP = click.RichHelpConfiguration(
    theme="slim",
    padding_epilog=(0, 0, 1, 0),
    options_table_column_types=["opt_long_metavar", "help"],
    options_table_help_sections=["help", "default"],
    footer_text="--redis-url is also HEADRACE_REDIS_URL, and so on for --namespace, --data-dir, "
    "and every option of serve and worker.",
)


@click.group(
    commands=[serve, worker, enqueue, jobs, queues, budgets, crons, doctor, export, import_, repair, scripts],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.rich_config(_HELP)
@click.version_option(VERSION, prog_name="headrace")
def headrace() -> None:
    """A job queue on Redis."""


warn_of_repeats(headrace)


def main(args: list[str] | None = None, name: str = "headrace") -> None:
    """Run a command. Whatever stops it is reported in one line. docs/commands.md lists the statuses."""
    args = sys.argv[1:] if args is None else args
    try:
        sys.exit(headrace.main(args or ["--help"], prog_name=name, standalone_mode=False))
    except click.ClickException as error:
        message, status = error.format_message(), error.exit_code
    except HeadraceError as error:
        message, status = str(error), 1
    except OSError as error:
        message, status = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error), 1
    except click.Abort:
        message, status = "interrupted", 130
    except OutputClosed:
        # As if by SIGPIPE.
        sys.exit(141)
    note(f"headrace: {message}")
    sys.exit(status)
