"""Limits on input. Each is a setting."""

from collections.abc import Mapping
from typing import Annotated

from msgspec import Meta, Struct

from headrace.model.errors import InvalidInput, quote

KIB = 1024
MIB = 1024 * KIB

HIGHEST = {
    # Decoders recurse, and Redis takes no string past 512 MiB.
    "max_depth": 512,
    **dict.fromkeys(["max_payload_bytes", "max_checkpoint_bytes", "max_result_bytes", "max_body_bytes"], 256 * MIB),
}
"""How far some limits can be raised."""


class Limits(Struct, frozen=True, kw_only=True):
    max_payload_bytes: Annotated[int, Meta(description="Largest payload, as compact JSON.")] = MIB
    max_checkpoint_bytes: Annotated[int, Meta(description="Largest checkpoint.")] = MIB
    max_result_bytes: Annotated[int, Meta(description="Largest result.")] = MIB
    max_depth: Annotated[int, Meta(description="Deepest nesting in a payload, checkpoint or result.")] = 128
    max_body_bytes: Annotated[int, Meta(description="Largest request body.")] = 32 * MIB
    max_bulk_jobs: Annotated[int, Meta(description="Most jobs in one bulk call.")] = 10_000
    max_prefetch: Annotated[int, Meta(description="Highest prefetch, and highest limit of a claim.")] = 10_000
    max_name_length: Annotated[int, Meta(description="Longest queue, type or unique key, in characters.")] = KIB
    max_error_records: Annotated[int, Meta(description="Error records kept per job; older ones go.")] = 100
    max_error_bytes: Annotated[int, Meta(description="Where an error's message and backtrace are cut.")] = 16 * KIB
    max_tallied_queues: Annotated[int, Meta(description="Queues whose throughput is counted in one minute.")] = 1000
    max_filter_ms: Annotated[int, Meta(description="CPU time that a jq filter gets for a slice of jobs.")] = 2000
    max_filter_bytes: Annotated[int, Meta(description="Memory of a process that runs jq filters.")] = 256 * MIB

    def describe(self, name: str) -> str:
        """Word a limit for an error message, with the variable that changes it."""
        return f"the limit of {getattr(self, name):,} (HEADRACE_{name.upper()})"


def read_limits(environment: Mapping[str, str]) -> Limits:
    values = {}
    for name in Limits.__struct_fields__:
        if text := environment.get(variable := f"HEADRACE_{name.upper()}", "").strip():
            highest = HIGHEST.get(name, 2**31)
            if not (text.isdecimal() and 1 <= int(text) <= highest):
                raise InvalidInput(f"{variable}: expected a number from 1 to {highest}, got {quote(text)}")
            values[name] = int(text)
    return Limits(**values)
