"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus
from typing import NotRequired

from aiohttp import web
from typing_extensions import TypedDict

from idgate.backends import errors
from idgate.gateway.accounts.errors import Forbidden, Unauthenticated
from idgate.gateway.auth.errors import Throttled
from idgate.gateway.state.trail.pages import CursorExpired

PROBLEM_JSON = "application/problem+json"

_RETRY_AFTER_SECONDS = 5
_STATUS: dict[type[errors.DirectoryError], int] = {
    Unauthenticated: 401,
    errors.InvalidToken: 401,
    Forbidden: 403,
    errors.ReadOnly: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    CursorExpired: 410,
    Throttled: 429,
    errors.Refused: 400,
    errors.Unavailable: 503,
}


class Problem(TypedDict):
    """RFC 9457. Programs go by `code`; `detail` is for people."""

    title: str
    status: int
    code: str
    detail: str
    field: NotRequired[str]
    applied: NotRequired[list[str]]
    uncertain: NotRequired[list[str]]


class HttpRefusal(errors.Refused):
    """A request that is wrong as HTTP or as JSON, before any rule is asked."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.code = code


def status_of(error: errors.DirectoryError) -> int:
    if isinstance(error, HttpRefusal):
        return error.status
    return next(_STATUS[kind] for kind in type(error).__mro__ if kind in _STATUS)


def headers_of(error: errors.DirectoryError) -> dict[str, str]:
    if isinstance(error, Throttled):
        return {"Retry-After": str(error.retry_after)}
    if isinstance(error, errors.Unavailable):
        return {"Retry-After": str(_RETRY_AFTER_SECONDS)}
    if isinstance(error, errors.InvalidToken):
        return {"WWW-Authenticate": 'Bearer realm="idgate", error="invalid_token"'}
    if isinstance(error, Unauthenticated):
        return {"WWW-Authenticate": 'Bearer realm="idgate", Basic realm="idgate", charset="UTF-8"'}
    return {}


def problem_reply(error: errors.DirectoryError) -> web.Response:
    status = status_of(error)
    problem = Problem(title=HTTPStatus(status).phrase, status=status, code=error.code, detail=str(error))
    if error.field:
        problem["field"] = error.field
    if isinstance(error, errors.PartiallyApplied):
        problem["applied"] = list(error.applied)
        problem["uncertain"] = list(error.uncertain)
    return web.json_response(problem, status=status, headers=headers_of(error), content_type=PROBLEM_JSON)
