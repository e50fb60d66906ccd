"""Builds the OpenAPI document from the routes, with msgspec's schemas of the very types that they decode."""

import inspect
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any, get_args

import msgspec

from headrace.api.bodies.formats import JSON, MEDIA_TYPES
from headrace.api.http.replies import Error
from headrace.api.http.routing import PATH_PARAMETER, Route
from headrace.model.version import VERSION

Schema = dict[str, Any]

_MEANINGS = {
    400: "The input is wrong. Nothing was written.",
    401: "The token is missing or unknown.",
    403: "The token lacks a scope, or the request came from another site's page or under a foreign Host.",
    406: "The Accept header names no supported format.",
    413: "The input is past a size limit. Nothing was written.",
    415: "The Content-Type is not supported.",
    429: "A queue is at its max_size, or the client is past its request limit. Nothing was written.",
    503: "Redis is unreachable or full, or the server is busy. The change may or may not have been made.",
}


def build_document(routes: Sequence[Route]) -> Schema:
    declared = [Error, *(shape for route in routes for shape in (route.body, *route.replies.values()) if shape)]
    # msgspec has no schema for a union of structs without tags, so it gets the members one by one.
    shapes = [member for shape in declared for member in get_args(shape) or [shape]]
    references, components = msgspec.json.schema_components(shapes, ref_template="#/components/schemas/{name}")
    for component in components.values():
        _tidy(component)
    schemas = dict(zip(shapes, references, strict=True))
    schemas |= {shape: {"anyOf": [schemas[each] for each in get_args(shape)]} for shape in declared if get_args(shape)}
    paths: dict[str, Schema] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Headrace",
            "version": VERSION,
            "description": "A job queue on Redis. Times are Unix milliseconds.",
        },
        "paths": paths,
        "components": {"schemas": components, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }


def _tidy(component: Schema) -> None:
    """A default that only stands for "left out" would be shown as a value to send."""
    for schema in component.get("properties", {}).values():
        if not isinstance(schema.get("default"), int | str):
            schema.pop("default", None)


def _operation(route: Route, schemas: dict[Any, Schema]) -> Schema:
    summary, _, description = inspect.cleandoc(route.handler.__doc__ or "").partition("\n\n")
    operation: Schema = {
        "operationId": route.handler.__name__,
        "tags": [route.tag],
        "summary": summary,
        "description": description,
        "parameters": _parameters(route),
        "responses": {
            str(status): _response(route, status, schemas.get(shape))
            for status, shape in sorted(_replies(route).items())
        },
    }
    if route.needs != "nothing":
        # The empty one is for a server without tokens.
        operation["security"] = [{"token": [] if route.needs == "any token" else [route.needs]}, {}]
    if route.body:
        example = {} if route.example is None else {"example": route.example}
        content = {name: {"schema": schemas[route.body], **example} for name in MEDIA_TYPES}
        operation["requestBody"] = {"required": not route.is_body_optional, "content": content}
    return operation


def _replies(route: Route) -> dict[int, object]:
    refusals = [403, 406]
    if route.needs != "nothing":
        refusals.append(401)
    if route.is_metered:
        refusals.append(429)
    if route.body:
        refusals += [400, 413, 415]
    if route.query:
        refusals.append(400)
    if "{" in route.path:
        refusals.append(404)
    if route.uses_redis:
        refusals.append(503)
    return {**dict.fromkeys(refusals, Error), **route.replies}


def _response(route: Route, status: int, schema: Schema | None) -> Schema:
    response: Schema = {"description": _MEANINGS.get(status, HTTPStatus(status).phrase)}
    if schema is not None:
        own = route.media_types if status == 200 else route.media_types and (JSON.media_type,)
        response["content"] = {name: {"schema": schema} for name in own or MEDIA_TYPES}
    if status in (429, 503):
        response["headers"] = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
    return response


def _parameters(route: Route) -> list[Schema]:
    parameters: list[Schema] = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in PATH_PARAMETER.findall(route.path)
    ]
    if route.query:
        component = msgspec.json.schema_components([route.query])[1][route.query.__name__]
        _tidy(component)
        for name, schema in component["properties"].items():
            # A query has no null.
            schema |= next((option for option in schema.pop("anyOf", ()) if option.get("type") != "null"), {})
            parameters.append(
                {"name": name, "in": "query", "description": schema.pop("description", ""), "schema": schema}
            )
    return parameters
