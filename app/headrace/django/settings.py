"""The HEADRACE setting."""

import inspect
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import Any

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from headrace.model.errors import InvalidInput, quote, suggest
from headrace.store.location import check_namespace, check_redis_url
from headrace.tasks.current_job import Middleware

Lifespan = Callable[[Any], AbstractAsyncContextManager[Any]]

_VARIABLES: dict[str, Callable[[str], str]] = {
    "REDIS_URL": check_redis_url,
    "NAMESPACE": check_namespace,
    "DATA_DIR": str,
}
_NAMES = [*_VARIABLES, "LIFESPAN", "MIDDLEWARE"]


def _given() -> dict[str, Any]:
    """None is as good as left out, so that a value can come from os.environ.get()."""
    given = getattr(settings, "HEADRACE", {})
    if not isinstance(given, Mapping):
        raise ImproperlyConfigured('HEADRACE must be a dict, such as {"REDIS_URL": "redis://localhost:6379/0"}')
    for name in given:
        if name not in _NAMES:
            way_out = suggest(str(name).upper(), _NAMES)
            raise ImproperlyConfigured(f"HEADRACE has no setting {quote(name)}{way_out}")
    for name in _NAMES:
        if hasattr(settings, f"HEADRACE_{name}") and name not in given:
            raise ImproperlyConfigured(f'HEADRACE_{name} is not a setting; write HEADRACE = {{"{name}": ...}}')
    return {name: value for name, value in given.items() if value is not None}


def read_variables() -> dict[str, str]:
    """Under their names in the environment."""
    variables = {}
    for name, value in _given().items():
        if check := _VARIABLES.get(name):
            if not isinstance(value, str | os.PathLike):
                raise ImproperlyConfigured(f'HEADRACE["{name}"] must be a string, and is a {type(value).__name__}')
            try:
                variables[f"HEADRACE_{name}"] = check(os.fspath(value))
            except InvalidInput as error:
                raise ImproperlyConfigured(f'HEADRACE["{name}"]: {error}') from None
    return variables


def read_code() -> tuple[Lifespan | None, tuple[Middleware, ...]]:
    given = _given()
    paths = given.get("MIDDLEWARE", ())
    if not isinstance(paths, list | tuple):
        raise ImproperlyConfigured(f'HEADRACE["MIDDLEWARE"] must be a list of dotted paths, got {quote(paths)}')
    lifespan = _import("LIFESPAN", given["LIFESPAN"]) if "LIFESPAN" in given else None
    if inspect.isasyncgenfunction(lifespan) or inspect.iscoroutinefunction(lifespan):
        raise ImproperlyConfigured(
            'HEADRACE["LIFESPAN"] is not a context manager; have it yield, under @asynccontextmanager'
        )
    return lifespan, tuple(map(_import_middleware, paths))


def _import_middleware(path: object) -> Middleware:
    middleware: Middleware = _import("MIDDLEWARE", path)
    try:
        inspect.signature(middleware).bind(None, None)
    except TypeError:
        raise ImproperlyConfigured(
            f'HEADRACE["MIDDLEWARE"]: {quote(path)} is not middleware for jobs; write an async def f(job, call_next)'
        ) from None
    return middleware


def _import(name: str, path: object) -> Any:
    try:
        found = import_string(path) if isinstance(path, str) else None
    except ImportError as error:
        raise ImproperlyConfigured(f'HEADRACE["{name}"]: cannot import {quote(path)}: {error}') from None
    if not callable(found):
        raise ImproperlyConfigured(f'HEADRACE["{name}"]: expected the dotted path of a function, got {quote(path)}')
    return found
