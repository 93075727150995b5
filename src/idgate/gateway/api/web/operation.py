"""A route as data. One table feeds both the router and the OpenAPI document."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel


@dataclass(frozen=True)
class Reply:
    description: str
    model: object = None
    """The type of its JSON body, if it has one."""
    headers: Mapping[str, str] = field(default_factory=dict)
    text: str | None = None
    """What it is instead for `Accept: text/plain`."""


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
    answers_problems: bool = True
    aliases: tuple[str, ...] = ()
    """Further paths that are served alike and are not listed."""


def routes_of(operations: Iterable[Operation]) -> list[web.RouteDef]:
    # aiohttp's own pattern for a variable would not take a name that holds a brace.
    return [
        web.route(operation.method, re.sub(r"\{(\w+)\}", r"{\1:[^/]+}", path), operation.handler)
        for operation in operations
        for path in (operation.path, *operation.aliases)
    ]
