"""From JSON to a checked model, with errors that name the field and never quote its value."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from idgate.backends.errors import Rejected

M = TypeVar("M", bound=BaseModel)
V = TypeVar("V")

Document = dict[str, Any]
ReadOnly = Annotated[Any, Field(description="Ignored on input, so that a user can be written back as read.")]

MAX_DEPTH = 32
MAX_NAMES = 10_000
_LONGEST_ECHO = 80


class Malformed(Rejected):
    code = "malformed_body"


class Shape(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel,
        use_attribute_docstrings=True,
        extra="forbid",
        strict=True,
        hide_input_in_errors=True,
    )


def keys_of(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(field.alias or name for name, field in model.model_fields.items())


def parse_json(body: bytes) -> object:
    with reading_json("The body"):
        document = json.loads(body, object_pairs_hook=each_once)  # from bytes it detects UTF-16 and a BOM
        if _nests_too_deeply(document):
            raise RecursionError
    return document


@contextmanager
def reading_json(what: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise Malformed(f"{what} is nested more than {MAX_DEPTH} levels deep.") from None
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise Malformed(f"{what} is not valid JSON: {error.msg} ({where}).") from None
    except UnicodeDecodeError:
        raise Malformed(f"{what} is not UTF-8.") from None
    except ValueError:
        raise Malformed(f"{what} holds a number with too many digits.") from None


def as_object(document: object, what: str = "The body") -> Document:
    if not isinstance(document, dict):
        raise Malformed(f"{what} must be a JSON object.")
    return document


def as_model(document: object, model: type[M]) -> M:
    try:
        return model.model_validate(as_object(document))
    except ValidationError as error:
        detail = error.errors(include_input=False, include_url=False, include_context=False)[0]
    field = ".".join(key for key in detail["loc"] if isinstance(key, str))[:_LONGEST_ECHO] or None
    reason = {
        "missing": "is required",
        "extra_forbidden": "is not a known field",
        "string_unicode": "is not valid Unicode",
    }.get(detail["type"], f"is not valid: {detail['msg'].removeprefix('Value error, ')}")
    raise Rejected(f"{field or 'The body'} {reason}.", field=field)


def each_once(pairs: Iterable[tuple[str, V]]) -> dict[str, V]:
    values: dict[str, V] = {}
    for key, value in pairs:
        if key in values:
            raise Rejected(f"{key[:_LONGEST_ECHO]} is given twice.", field=key[:_LONGEST_ECHO])
        values[key] = value
    return values


def without_absent(document: dict[str, V | None]) -> dict[str, V]:
    return {key: value for key, value in document.items() if value is not None}


def _nests_too_deeply(document: object) -> bool:
    level = [document]
    for _ in range(MAX_DEPTH):
        containers = (
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        )
        level = [inner for container in containers for inner in container]
    return any(isinstance(item, dict | list) for item in level)
