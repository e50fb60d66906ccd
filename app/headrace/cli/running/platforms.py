"""What the long-running commands need of the system, beyond what a producer does."""

from importlib.util import find_spec

from headrace.model.errors import StartupError


def check_can_run(command: str, *packages: str) -> None:
    """Says what is missing in one line, where an import in a child process would give a traceback."""
    if find_spec("resource") is None:
        raise StartupError(f"`headrace {command}` needs Linux or macOS; on Windows, run it in WSL or a container")
    if missing := [name for name in packages if find_spec(name) is None]:
        raise StartupError(f"`headrace {command}` needs what is not installed; run: pip install {' '.join(missing)}")
