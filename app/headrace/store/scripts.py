"""Assembles each Lua script with the modules that it requires, since Redis has no `require`."""

import hashlib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the Lua inside the package; a checkout keeps it at the top.
LUA_DIR = _PACKAGE / "lua" if (_PACKAGE / "lua").is_dir() else _PACKAGE.parents[1] / "lua"

_REQUIRE = re.compile(r'require\("(\w+)"\)')


@dataclass(frozen=True)
class Script:
    name: str
    source: str
    sha: str


def read_module(name: str) -> str:
    return (LUA_DIR / "lib" / f"{name}.lua").read_text(encoding="utf-8")


def _link(source: str, modules: dict[str, str]) -> str:
    """Add what `source` requires to `modules`, each after its own requirements."""
    for name in _REQUIRE.findall(source):
        if name not in modules:
            modules[name] = _link(read_module(name), modules)
    return _REQUIRE.sub(r"lib_\1", source)


@cache
def load_script(name: str) -> Script:
    shebang, _, body = (LUA_DIR / f"{name}.lua").read_text(encoding="utf-8").partition("\n")
    modules: dict[str, str] = {}
    body = _link(body, modules)
    preamble = "".join(f"local lib_{module} = (function()\n{text}end)()\n\n" for module, text in modules.items())
    source = f"{shebang}\n{preamble}{body}"
    return Script(name, source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())
