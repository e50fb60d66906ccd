"""The `headrace` command."""

import sys

import rich_click as click

from headrace.cli.serve import serve
from headrace.cli.worker import worker
from headrace.model.errors import HeadraceError
from headrace.model.version import VERSION

_HELP = click.RichHelpConfiguration(
    theme="slim",
    options_table_column_types=["opt_long_metavar", "help"],
    options_table_help_sections=["help", "default"],
    footer_text="Every option has a variable: --redis-url is HEADRACE_REDIS_URL, and so on.",
)


@click.group(commands=[serve, worker], context_settings={"help_option_names": ["-h", "--help"]})
@click.rich_config(_HELP)
@click.version_option(VERSION, prog_name="headrace")
def headrace() -> None:
    """A job queue on Redis."""


def main() -> None:
    """Run a command. Whatever stops it is reported in one line: status 2 for bad usage, 1 for the rest."""
    try:
        sys.exit(headrace.main(sys.argv[1:] or ["--help"], prog_name="headrace", standalone_mode=False))
    except click.ClickException as error:
        message, status = error.format_message(), error.exit_code
    except HeadraceError as error:
        message, status = str(error), 1
    except click.Abort:
        message, status = "interrupted", 130
    click.echo(f"headrace: {message}", err=True)
    sys.exit(status)
