"""The JSON Schema of the configuration file.

The models describe values after loading. An editor sees them before: as YAML's own guesses, with
`${...}` not filled in, and with units on durations. So each of pydantic's schemas is widened here.
"""

from typing import Any

from pydantic import BaseModel

from idgate.backends.registry import BACKEND_TYPES
from idgate.gateway.settings.model import EVERY_TENANT, FileSettings

Schema = dict[str, Any]

_REFERENCE = {"$ref": "#/definitions/reference"}
_NULL = {"type": "null"}
_DURATION = {"type": "string", "pattern": r"^[0-9]{1,9}(\.[0-9]+)? ?(ms|s|m|h|d)$"}
_SPELT_OUT = {
    "integer": "^[0-9]+$",
    "boolean": "^([Tt]rue|TRUE|[Ff]alse|FALSE|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF|[01tfyn])$",
}
_SECTIONS = {
    "server": "Where the gateway listens, and how callers reach it.",
    "state": "The gateway's own database.",
    "cache": "How long reads are remembered.",
    "discovery": "How often backends are asked for their tenants.",
    "jobs": "Imports that run in the background.",
    "audit": "The trail of writes.",
    "auth": "The gateway's tokens, and the limit on wrong passwords.",
    "roles": "The names of the three roles that carry rights.",
    "compat": "Other forms of replies, for existing callers.",
    "log": "What is written to standard error.",
    "backends": "The servers that hold users, each under a name of your choice.",
    "tenants": "Which tenant lives where. The further keys depend on the type of its backend.",
    "clients": "Services and tools that call without being a user.",
}


def configuration_schema() -> Schema:
    backends = {name: _of(kind.settings_model) for name, kind in BACKEND_TYPES.items()}
    backend = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"anyOf": [{"enum": list(backends)}, _REFERENCE]}},
        "allOf": [
            {"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": keys}
            for name, keys in backends.items()
        ],
    }
    # JSON Schema cannot look up a tenant's backend, so the keys of any one type will do.
    tenant = {"anyOf": [_of(kind.tenant_model) | {"title": name} for name, kind in BACKEND_TYPES.items()]}

    whole = _of(FileSettings)
    sections = whole["properties"]
    sections["backends"]["additionalProperties"] = backend
    sections["tenants"]["additionalProperties"] = tenant
    client = sections["clients"]["additionalProperties"]
    client["anyOf"] = [
        {"required": [key], "properties": {key: {"not": _NULL}}} for key in ("secret", "token")
    ]
    of_client = client["properties"]
    of_client["tenants"] = {"anyOf": [of_client["tenants"], {"const": EVERY_TENANT}, _REFERENCE]}
    for name in sections.keys() & _SECTIONS.keys():
        sections[name]["description"] = _SECTIONS[name]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "idgate configuration",
        **whole,
        "definitions": {"reference": {"type": "string", "pattern": r"\$\{[^}]+\}"}},
    }


def _of(model: type[BaseModel]) -> Schema:
    schema = model.model_json_schema()
    return _widened(schema, schema.get("$defs", {}))


def _widened(schema: Schema, named: dict[str, Schema]) -> Schema:
    if "$ref" in schema:
        return _widened(named[schema["$ref"].rpartition("/")[2]], named)
    if "anyOf" in schema:
        choices = [_widened(each, named) for each in schema["anyOf"] if each != _NULL]
        return choices[0] if len(choices) == 1 else {"anyOf": choices}
    if schema.get("type") == "object":
        return _section(schema, named)
    if schema.get("type") == "array":
        return _kept(schema, "type", "minItems") | {"items": _widened(schema["items"], named)}
    return _scalar(schema)


def _section(schema: Schema, named: dict[str, Schema]) -> Schema:
    section = _kept(schema, "type", "required", "minProperties", "additionalProperties")
    if isinstance(entry := schema.get("additionalProperties"), dict):
        section["additionalProperties"] = _widened(entry, named)
    for name, inner in schema.get("properties", {}).items():
        key = _widened(inner, named)
        section.setdefault("properties", {})[name] = (
            key if name in schema.get("required", ()) else _or_blank(key)
        )
    return section


def _scalar(schema: Schema) -> Schema:
    kind, default = schema.get("type"), schema.get("default")
    if "enum" in schema or "const" in schema:
        forms = [_kept(schema, "enum", "const")]
    elif kind == "number":  # only durations are
        forms, default = [_DURATION], None if default is None else f"{default:g}s"
    elif kind in _SPELT_OUT:
        forms = [_kept(schema, "type", "minimum", "maximum", "exclusiveMinimum")]
        forms += [{"type": "string", "pattern": _SPELT_OUT[kind]}]
    else:
        forms = [{"type": ["string", "number", "boolean"], **_kept(schema, "minLength")}]
    shows_default = default is not None and not schema.get("writeOnly")
    return {"anyOf": [*forms, _REFERENCE]} | ({"default": default} if shows_default else {})


def _or_blank(schema: Schema) -> Schema:
    """A key without a value counts as absent."""
    if "anyOf" in schema:
        return schema | {"anyOf": [*schema["anyOf"], _NULL]}
    return schema | {"type": [schema["type"], "null"]}


def _kept(schema: Schema, *keywords: str) -> Schema:
    return {keyword: schema[keyword] for keyword in keywords if keyword in schema}
