"""A route as data. One table feeds both the router and the OpenAPI document."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel

from idgate.backends.errors import DirectoryError
from idgate.gateway.accounts.audit import Attempt
from idgate.gateway.api.web.problems import PROBLEM_JSON, Problem, problem_reply

FORM = "application/x-www-form-urlencoded"


@dataclass(frozen=True)
class Reply:
    description: str
    model: object = None
    """The type of its JSON body, if it has one."""
    headers: Mapping[str, str] = field(default_factory=dict)
    text: str | None = None
    """What it is as text: instead for `Accept: text/plain`, or always if there is no model."""
    text_type: str = "text/plain"
    media_type: str = "application/json"


@dataclass(frozen=True)
class ErrorShape:
    model: object
    media_type: str
    reply: Callable[[DirectoryError], web.Response]


PROBLEMS = ErrorShape(Problem, PROBLEM_JSON, problem_reply)
ERROR_SHAPE = web.RequestKey("error_shape", ErrorShape)
ATTEMPT = web.RequestKey("attempt", Attempt)
"""Set for a request to write, so that the audit trail has it even if it is turned away at the door."""


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    handler: Handler
    id: str
    summary: str
    replies: Mapping[int, Reply]
    tag: str = "operations"
    query: type[BaseModel] | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    body: object = None
    """The type of the request's body."""
    body_types: tuple[str, ...] = ("application/json",)
    needs_caller: bool = True
    errors: ErrorShape | None = PROBLEMS
    """None if `replies` has them all."""
    aliases: tuple[str, ...] = ()
    """Further paths that are served alike and are not listed."""
    action: str | None = None
    """What the audit trail calls the write. None for an operation that changes nothing."""


def routes_of(operations: Iterable[Operation]) -> list[web.RouteDef]:
    # aiohttp's own pattern for a variable would not take a name that holds a brace.
    return [
        web.route(operation.method, re.sub(r"\{(\w+)\}", r"{\1:[^/]+}", path), _handler(operation))
        for operation in operations
        for path in (operation.path, *operation.aliases)
    ]


def _handler(operation: Operation) -> Handler:
    shape, action = operation.errors or PROBLEMS, operation.action
    if shape is PROBLEMS and action is None:
        return operation.handler

    async def handle(request: web.Request) -> web.StreamResponse:
        request[ERROR_SHAPE] = shape
        if action:
            named = request.match_info
            user_id = named.get("id") or named.get("user") if action.startswith("user.") else None
            request[ATTEMPT] = Attempt(action, named.get("tenant"), user_id)
        return await operation.handler(request)

    return handle
