"""The rules for the names and keys that users choose."""

import re

from headrace.model.errors import InvalidInput, quote
from headrace.model.limits import Limits

_RESERVED = re.compile(r"[,*?\[\]{}\\\x00]")


def check_length(field: str, text: str, limits: Limits) -> None:
    if len(text) > limits.max_name_length:
        raise InvalidInput(f"{field}: {len(text):,} characters is past {limits.describe('max_name_length')}")


def check_name(field: str, name: str, limits: Limits) -> None:
    # Every enqueue checks two names, and most are plain words, which need no search.
    if name.isidentifier() and len(name) <= limits.max_name_length:
        return
    if not name:
        raise InvalidInput(f"{field}: must not be empty")
    if name in (".", ".."):
        raise InvalidInput(f"{field}: {quote(name)} cannot be part of a URL's path; choose another name")
    check_length(field, name, limits)
    if reserved := _RESERVED.search(name):
        raise InvalidInput(
            f"{field}: {quote(name)} contains {quote(reserved[0])}; a name must not contain NUL or , * ? [ ] {{ }} \\"
        )


def check_key(field: str, key: str, limits: Limits) -> None:
    """For what is usually made from data, such as a tenant's name, and so may hold any character."""
    if not key:
        raise InvalidInput(f"{field}: must not be empty; leave it out for none")
    check_length(field, key, limits)
