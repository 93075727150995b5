"""The OpenAPI 3.1 document, made from the route table and from the models that validate."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from idgate import __version__
from idgate.gateway.api.web.credentials import TENANT_HEADER
from idgate.gateway.api.web.operation import Operation, Reply

Json = dict[str, Any]

_DESCRIPTION = (
    "One user API for every tenant, whichever directory holds it. "
    "Every route under `/tenant-management/api` is also served under `/api`."
)
_SECURITY_SCHEMES = {
    "tenant": {
        "type": "apiKey",
        "in": "header",
        "name": TENANT_HEADER,
        "description": "The tenant's name. Needed with Basic, and with a client's token outside `system`.",
    },
    "basic": {"type": "http", "scheme": "basic"},
    "bearer": {
        "type": "http",
        "scheme": "bearer",
        "bearerFormat": "JWT",
        "description": "A token from `POST /oauth2/token`, or a Keycloak access token of a tenant's realm.",
    },
}
_SECURITY: list[Json] = [{"basic": [], "tenant": []}, {"bearer": [], "tenant": []}, {"bearer": []}]


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def openapi_document(operations: Sequence[Operation], public_url: str) -> Json:
    models: list[Any] = []
    for operation in operations:
        models += [
            operation.errors and operation.errors.model,
            operation.body,
            *(reply.model for reply in operation.replies.values()),
        ]
    by_key, definitions = TypeAdapter.json_schemas(
        [(model, "validation", TypeAdapter(model)) for model in dict.fromkeys(models) if model is not None],
        ref_template="#/components/schemas/{model}",
        schema_generator=_WithoutFieldTitles,
    )
    schemas = {model: schema for (model, _mode), schema in by_key.items()}
    paths: dict[str, Json] = {}
    for operation in operations:
        paths.setdefault(operation.path, {})[operation.method.lower()] = _describe(operation, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "idgate", "version": __version__, "description": _DESCRIPTION},
        "servers": [{"url": public_url}],
        "paths": paths,
        "components": {"schemas": definitions["$defs"], "securitySchemes": _SECURITY_SCHEMES},
    }


def _describe(operation: Operation, schemas: Mapping[object, JsonSchemaValue]) -> Json:
    replies = {str(status): _reply(reply, schemas) for status, reply in operation.replies.items()}
    if errors := operation.errors:
        problem = {"content": {errors.media_type: {"schema": schemas[errors.model]}}}
        replies["4XX"] = {"description": "Refused. Nothing was changed.", **problem}
        replies["503"] = {"description": "The tenant's backend is not available.", **problem}
    described: Json = {
        "operationId": operation.id,
        "tags": [operation.tag],
        "summary": operation.summary,
        "parameters": _parameters(operation),
        "responses": replies,
        "security": _SECURITY if operation.needs_caller else [],
    }
    if operation.body:
        content = {media_type: {"schema": schemas[operation.body]} for media_type in operation.body_types}
        described["requestBody"] = {"required": True, "content": content}
    return described


def _parameters(operation: Operation) -> list[Json]:
    text = {"schema": {"type": "string"}}
    parameters: list[Json] = [
        *(
            {"name": name, "in": "path", "required": True, **text}
            for name in re.findall(r"\{(\w+)\}", operation.path)
        ),
        *(
            {"name": name, "in": "header", "description": why, **text}
            for name, why in operation.headers.items()
        ),
    ]
    fields = (
        operation.query.model_json_schema(schema_generator=_WithoutFieldTitles) if operation.query else {}
    )
    for name, schema in fields.get("properties", {}).items():
        # A query string cannot say null: an optional parameter is just left out.
        value = schema.pop("anyOf", [{}])[0] | {key: item for key, item in schema.items() if item is not None}
        parameters.append(
            {"name": name, "in": "query", "description": value.pop("description"), "schema": value}
        )
    return parameters


def _reply(reply: Reply, schemas: Mapping[object, JsonSchemaValue]) -> Json:
    described: Json = {"description": reply.description}
    if reply.model is not None:
        described["content"] = {reply.media_type: {"schema": schemas[reply.model]}}
    if reply.text:
        text = {"schema": {"type": "string", "description": reply.text}}
        described.setdefault("content", {})[reply.text_type] = text
    if reply.headers:
        described["headers"] = {
            name: {"description": meaning, "schema": {"type": "string"}}
            for name, meaning in reply.headers.items()
        }
    return described
