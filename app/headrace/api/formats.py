"""JSON and MessagePack: choosing between them, reading them and writing them."""

import codecs
import json
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar, TypeVar

import msgspec
from msgspec import Raw

from headrace.api import failure_text, leniency
from headrace.model.errors import InvalidInput, Mismatch, quote
from headrace.model.limits import Limits
from headrace.model.mismatch import Path, explain
from headrace.model.values import too_deep

T = TypeVar("T")

_LONGEST_SHOWN_VALUE = 4096
# Enough for a full bulk of jobs that set every option.
_PARTS_PER_JOB = 50
_FEWEST_PARTS = 100_000
_encode_json = msgspec.json.Encoder().encode
_encode_msgpack = msgspec.msgpack.Encoder().encode


class UnsupportedFormat(InvalidInput):
    def __init__(self, header: str, value: str, supported: Sequence[str]) -> None:
        super().__init__(f"{header}: {quote(value)} is not supported; use {' or '.join(supported)}")
        self.status = 406 if header == "Accept" else 415
        self.supported = supported


_decoder: Callable[[Any, Any], Any] = cache(lambda codec, shape: codec.Decoder(shape))


class Format:
    name: ClassVar[str]
    media_type: ClassVar[str]
    codec: Any

    def encode(self, value: object) -> bytes:
        raise NotImplementedError

    def compact(self, field: str, value: Raw, limits: Limits) -> bytes:
        """A user's value from a decoded body, as compact JSON."""
        raise NotImplementedError

    def mend_failure(self, body: bytes) -> bytes:
        raise NotImplementedError

    def decode_failure(self, body: bytes, shape: type[T], limits: Limits) -> T:
        """As decode(), for a failure report, whose text is never a reason to refuse it."""
        try:
            return self.decode(body, shape, limits)
        except InvalidInput as refusal:
            try:
                mended = self.mend_failure(body)
            except (ValueError, TypeError, msgspec.DecodeError, RecursionError):
                raise refusal from None
        return self.decode(mended, shape, limits)

    def decode(self, body: bytes, shape: type[T], limits: Limits) -> T:
        decoder: msgspec.json.Decoder[T] | msgspec.msgpack.Decoder[T] = _decoder(self.codec, shape)
        try:
            try:
                return decoder.decode(body)
            except msgspec.ValidationError as error:
                if not leniency.may_help(error):
                    raise
            most_parts = max(_PARTS_PER_JOB * limits.max_bulk_jobs, _FEWEST_PARTS)
            body = leniency.Rewriter(self.codec, most_parts).rewrite(body, shape)
            return decoder.decode(body)
        except msgspec.ValidationError as error:
            raise Mismatch(str(explain(error, shape, lambda path: self._value_at(body, path)))) from None
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            reason = str(error).rpartition("malformed: ")[2] if body.strip() else "it is empty"
            raise InvalidInput(f"the body is not valid {self.name}: {reason}") from None
        except RecursionError:
            raise too_deep("the body", limits) from None

    def _value_at(self, body: bytes, path: Path) -> object:
        """Opens one level at a time, so that a huge body is not decoded for the sake of a message."""
        part: Any = body
        try:
            for step in path:
                part = _decoder(self.codec, list[Raw] if isinstance(step, int) else dict[str, Raw]).decode(part)[step]
            if len(part) <= _LONGEST_SHOWN_VALUE:
                return self.codec.decode(part)
        except (ValueError, msgspec.DecodeError, RecursionError, TypeError):
            pass
        raise LookupError(path)


class _Json(Format):
    name = "JSON"
    media_type = "application/json"
    codec = msgspec.json

    def encode(self, value: object) -> bytes:
        return _encode_json(value)

    def mend_failure(self, body: bytes) -> bytes:
        return failure_text.mend_json(body)

    def compact(self, field: str, value: Raw, limits: Limits) -> bytes:
        try:
            return msgspec.json.format(value, indent=-1)
        except RecursionError:
            raise too_deep(field, limits) from None

    def decode(self, body: bytes, shape: type[T], limits: Limits) -> T:
        if not body.isascii() or b"\0" in body[:4]:
            body = _to_utf8(body)
        return super().decode(body, shape, limits)


def _to_utf8(body: bytes) -> bytes:
    """Windows tools add a byte order mark or write UTF-16. Also checks the text, which msgspec skips in a payload."""
    encoding = json.detect_encoding(body)
    try:
        text = codecs.decode(body, encoding)
    except UnicodeDecodeError as error:
        raise InvalidInput(f"the body is not valid JSON: byte {error.start} is not UTF-8; save it as UTF-8") from None
    return body if encoding == "utf-8" else text.encode()


class _MessagePack(Format):
    name = "MessagePack"
    media_type = "application/msgpack"
    codec = msgspec.msgpack

    def encode(self, value: object) -> bytes:
        # By way of JSON, which is how users' values are held.
        text = _encode_json(value)
        try:
            return _encode_msgpack(msgspec.json.decode(text))
        except (OverflowError, msgspec.DecodeError):
            return _encode_msgpack(json.loads(text, parse_int=_nearest_number))

    def mend_failure(self, body: bytes) -> bytes:
        return failure_text.mend_msgpack(body)

    def compact(self, field: str, value: Raw, limits: Limits) -> bytes:
        try:
            # Not msgspec's encoder, which would quietly turn binary into base64 and NaN into null.
            decoded = msgspec.msgpack.decode(value)
            return json.dumps(decoded, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode()
        except RecursionError:
            raise too_deep(field, limits) from None
        except (TypeError, ValueError, OverflowError, msgspec.DecodeError):
            raise InvalidInput(
                f"{field}: holds binary data, an extension type or NaN, which JSON cannot; send it as a string"
            ) from None


def _nearest_number(digits: str) -> int | float:
    """MessagePack has no integer past 64 bits."""
    return int(digits) if len(digits) <= 20 and -(2**63) <= int(digits) < 2**64 else float(digits)


JSON, MSGPACK = _Json(), _MessagePack()
MEDIA_TYPES = (JSON.media_type, MSGPACK.media_type)


def reply_format(accept: str) -> Format:
    accept = accept.lower()
    if MSGPACK.media_type in accept:
        return MSGPACK
    if not accept or JSON.media_type in accept or "*/*" in accept or "application/*" in accept:
        return JSON
    raise UnsupportedFormat("Accept", accept, MEDIA_TYPES)


def body_format(content_type: str) -> Format:
    content_type = content_type.lower()
    if MSGPACK.media_type in content_type:
        return MSGPACK
    # `curl -d` calls any body a form.
    if not content_type or JSON.media_type in content_type or "application/x-www-form-urlencoded" in content_type:
        return JSON
    raise UnsupportedFormat("Content-Type", content_type, MEDIA_TYPES)
