"""Turns Python values into JSON and back, and notices what would change on the way. Nothing is ever pickled."""

from headrace.tasks.values.conversion import decoder, plain
from headrace.tasks.values.untyped import encode, encode_whole

__all__ = ["decoder", "encode", "encode_whole", "plain"]
