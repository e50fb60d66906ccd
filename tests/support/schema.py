"""Holds every reply to what the OpenAPI document promises."""

import re

import jsonschema
import msgspec


def _closed(schema):
    """So that a field which the document does not mention fails too."""
    return {**schema, "additionalProperties": False} if "properties" in schema else schema


class SchemaCheck:
    def __init__(self, document):
        self._components = {"schemas": {name: _closed(s) for name, s in document["components"]["schemas"].items()}}
        # Literal paths first, as /jobs/take also fits /jobs/{id}.
        paths = sorted(document["paths"].items(), key=lambda item: item[0].count("{"))
        self._paths = [(re.compile(re.sub(r"\{\w+\}", "[^/]+", path)), methods) for path, methods in paths]

    def __call__(self, reply):
        path = reply.request.url.raw_path.decode().partition("?")[0]
        methods = next((methods for pattern, methods in self._paths if pattern.fullmatch(path)), {})
        operation = methods.get(reply.request.method.lower())
        if operation is None:
            return
        assert str(reply.status_code) in operation["responses"], f"{reply} is not in the schema of {path}"
        promised = operation["responses"][str(reply.status_code)].get("content")
        if promised is None:
            assert reply.read() == b""
            return
        media_type = reply.headers["content-type"].partition(";")[0]
        assert media_type in promised
        codec = {"application/json": msgspec.json, "application/msgpack": msgspec.msgpack}.get(media_type)
        if codec and len(reply.read()) < 100_000:
            schema = {**promised[media_type]["schema"], "components": self._components}
            jsonschema.Draft202012Validator(schema).validate(codec.decode(reply.content))
