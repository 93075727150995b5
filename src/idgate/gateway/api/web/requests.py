"""Reads bodies and query strings into models, within fixed limits."""

import asyncio
import json
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar
from urllib.parse import parse_qsl

from aiohttp import web
from aiohttp.http import HttpProcessingError
from pydantic import BaseModel, ValidationError

from idgate.backends.errors import Rejected
from idgate.gateway.api.web.problems import HttpRefusal

M = TypeVar("M", bound=BaseModel)
V = TypeVar("V")

MAX_BODY_BYTES = 1024 * 1024
MAX_DEPTH = 32
_MAX_FORM_FIELDS = 100
_BODY_SECONDS = 30
_LONGEST_ECHO = 80


def read_query(request: web.Request, model: type[M]) -> M:
    """Parameters that the model does not know are ignored."""
    known = {field.alias or name for name, field in model.model_fields.items()}
    return _validate(model, _each_once((key, value) for key, value in request.query.items() if key in known))


async def read_form(request: web.Request, model: type[M]) -> M:
    body = await read_body(request)
    # Not `request.content_type`, whose parser takes seconds over a long header and fails on an odd one.
    media_type = request.headers.get("Content-Type", "").partition(";")[0].strip().lower()
    if media_type != "application/x-www-form-urlencoded":
        raise HttpRefusal(400, "malformed_body", "The body must be application/x-www-form-urlencoded.")
    try:
        fields = parse_qsl(body.decode("utf-8-sig"), errors="strict", max_num_fields=_MAX_FORM_FIELDS)
    except ValueError:
        message = f"The form is not UTF-8, or has more than {_MAX_FORM_FIELDS} fields."
        raise HttpRefusal(400, "malformed_body", message) from None
    return _validate(model, _each_once(fields))


async def read_json(request: web.Request, model: type[M]) -> M:
    """Whatever the Content-Type says, since `curl --data` gets it wrong."""
    return as_model(await read_document(request), model)


async def read_document(request: web.Request) -> object:
    return parse_json(await read_body(request))


def as_model(document: object, model: type[M]) -> M:
    if not isinstance(document, dict):
        raise HttpRefusal(400, "malformed_body", "The body must be a JSON object.")
    return _validate(model, document)


async def read_body(request: web.Request, max_bytes: int = MAX_BODY_BYTES) -> bytes:
    return b"".join([chunk async for chunk in body_chunks(request, max_bytes, _BODY_SECONDS)])


async def body_chunks(request: web.Request, max_bytes: int, seconds: float) -> AsyncIterator[bytes]:
    limit = f"{max_bytes // 2**20} MiB ({max_bytes} bytes)"
    too_large = HttpRefusal(413, "body_too_large", f"The body is larger than {limit}.")
    if (request.content_length or 0) > max_bytes:
        raise too_large
    if request.headers.get("Content-Encoding", "identity").lower() != "identity":
        raise HttpRefusal(415, "unsupported_encoding", "Send the body without a Content-Encoding.")
    deadline, size = asyncio.get_running_loop().time() + seconds, 0
    while True:
        try:
            async with asyncio.timeout_at(deadline):
                chunk = await request.content.readany()
        except TimeoutError:
            raise HttpRefusal(408, "body_too_slow", f"The body did not arrive within {seconds} s.") from None
        except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
            raise HttpRefusal(400, "malformed_body", "The body was cut short or wrongly chunked.") from None
        if not chunk:
            return
        if (size := size + len(chunk)) > max_bytes:
            raise too_large
        yield chunk


def parse_json(body: bytes) -> object:
    try:
        document = json.loads(body, object_pairs_hook=_each_once)  # from bytes it detects UTF-16 and a BOM
        if not _nests_too_deeply(document):
            return document
    except RecursionError:
        pass
    except json.JSONDecodeError as error:
        message = f"The body is not valid JSON: {error.msg} (line {error.lineno}, column {error.colno})."
        raise HttpRefusal(400, "malformed_body", message) from None
    except UnicodeDecodeError:
        raise HttpRefusal(400, "malformed_body", "The body is not UTF-8.") from None
    except ValueError:
        raise HttpRefusal(400, "malformed_body", "The body holds a number with too many digits.") from None
    raise HttpRefusal(400, "malformed_body", f"The body is nested more than {MAX_DEPTH} levels deep.")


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


def _each_once(pairs: Iterable[tuple[str, V]]) -> dict[str, V]:
    values: dict[str, V] = {}
    for key, value in pairs:
        if key in values:
            raise Rejected(f"{key[:_LONGEST_ECHO]} is given twice.", field=key[:_LONGEST_ECHO])
        values[key] = value
    return values


def _validate(model: type[M], values: object) -> M:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        detail = error.errors(include_input=False, include_url=False, include_context=False)[0]
    field = ".".join(key for key in detail["loc"] if isinstance(key, str))[:_LONGEST_ECHO] or None
    reason = {
        "missing": "is required",
        "extra_forbidden": "is not a known field",
        "string_unicode": "is not valid Unicode",
    }.get(detail["type"], f"is not valid: {detail['msg'].removeprefix('Value error, ')}")
    raise Rejected(f"{field or 'The body'} {reason}.", field=field)
