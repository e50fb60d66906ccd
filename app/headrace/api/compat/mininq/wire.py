"""What all of mininq's routes share."""

from typing import Annotated

from msgspec import Meta

from headrace.api.formats import JSON
from headrace.api.replies import Reply, encoded, headers_of, status_of
from headrace.model.errors import HeadraceError, Mismatch

Int32 = Annotated[int, Meta(ge=-(2**31), le=2**31 - 1)]


def refuse(error: HeadraceError) -> Reply:
    status = 422 if isinstance(error, Mismatch) else status_of(error)
    return encoded(status, {"error": str(error), "status": status}, JSON, headers_of(error))
