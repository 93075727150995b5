"""Reads bodies and query strings into models, within fixed limits."""

import asyncio
from collections.abc import AsyncIterator
from typing import TypeVar
from urllib.parse import parse_qsl

from aiohttp import web
from aiohttp.http import HttpProcessingError
from pydantic import BaseModel

from idgate.gateway.api.web.operation import FORM
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.dialects.documents import as_model, each_once, keys_of, parse_json

M = TypeVar("M", bound=BaseModel)

MAX_BODY_BYTES = 1024 * 1024
_MAX_FORM_FIELDS = 100
_BODY_SECONDS = 30
_LARGE_BODY_SECONDS = 120


def read_query(request: web.Request, model: type[M]) -> M:
    """Parameters that the model does not know are ignored."""
    known = keys_of(model)
    return as_model(each_once(pair for pair in request.query.items() if pair[0] in known), model)


async def read_form(request: web.Request, model: type[M]) -> M:
    body = await read_body(request)
    # Not `request.content_type`, whose parser takes seconds over a long header and fails on an odd one.
    media_type = request.headers.get("Content-Type", "").partition(";")[0].strip().lower()
    if media_type != FORM:
        raise HttpRefusal(400, "malformed_body", f"The body must be {FORM}.")
    try:
        fields = parse_qsl(body.decode("utf-8-sig"), errors="strict", max_num_fields=_MAX_FORM_FIELDS)
    except ValueError:
        message = f"The form is not UTF-8, or has more than {_MAX_FORM_FIELDS} fields."
        raise HttpRefusal(400, "malformed_body", message) from None
    return as_model(each_once(fields), model)


async def read_json(request: web.Request, model: type[M]) -> M:
    """Whatever the Content-Type says, since `curl --data` gets it wrong."""
    return as_model(await read_document(request), model)


async def read_document(request: web.Request) -> object:
    return parse_json(await read_body(request))


async def read_body(request: web.Request, max_bytes: int = MAX_BODY_BYTES) -> bytes:
    seconds = _BODY_SECONDS if max_bytes <= MAX_BODY_BYTES else _LARGE_BODY_SECONDS
    return b"".join([chunk async for chunk in body_chunks(request, max_bytes, seconds)])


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
