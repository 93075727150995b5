"""Replies and errors in SCIM's shape."""

import json
from collections.abc import Mapping, Set
from typing import NotRequired
from urllib.parse import quote

from aiohttp import web
from typing_extensions import TypedDict

from idgate.backends import errors
from idgate.gateway.accounts.errors import EmailOrPasswordRequired
from idgate.gateway.accounts.provisioning.groups import UnknownMember
from idgate.gateway.api.web.operation import ErrorShape
from idgate.gateway.api.web.problems import headers_of, status_of
from idgate.gateway.dialects.documents import Malformed
from idgate.gateway.dialects.scim.shapes import MESSAGES, ScimRefusal

SCIM_JSON = "application/scim+json"
IGNORED_HEADER = "X-Ignored-Attributes"

_MOST_IGNORED, _LONGEST_IGNORED = 25, 120
# A tool takes 409 to mean "exists already", so other conflicts over a value are 400 here.
_TYPES: dict[type[errors.DirectoryError], str] = {
    errors.UsernameTaken: "uniqueness",
    errors.EmailTaken: "uniqueness",
    errors.GroupExists: "uniqueness",
    errors.UnknownManager: "invalidValue",
    UnknownMember: "invalidValue",
    EmailOrPasswordRequired: "invalidValue",
    Malformed: "invalidSyntax",
    errors.Rejected: "invalidValue",
}


class ScimError(TypedDict):
    schemas: list[str]
    status: str
    scimType: NotRequired[str]
    detail: str


def error_of(error: errors.DirectoryError) -> ScimError:
    scim_type = next((_TYPES[kind] for kind in type(error).__mro__ if kind in _TYPES), None)
    scim_type = error.scim_type if isinstance(error, ScimRefusal) else scim_type
    status = 400 if scim_type == "invalidValue" else status_of(error)
    body = ScimError(schemas=[f"{MESSAGES}Error"], status=str(status), detail=str(error))
    if scim_type:
        body["scimType"] = scim_type
    return body


def _error_reply(error: errors.DirectoryError) -> web.Response:
    body = error_of(error)
    return scim_reply(json.dumps(body).encode(), int(body["status"]), headers_of(error))


SCIM_ERRORS = ErrorShape(ScimError, SCIM_JSON, _error_reply)


def scim_reply(body: bytes, status: int, headers: Mapping[str, str]) -> web.Response:
    return web.Response(body=body, status=status, headers=headers, content_type=SCIM_JSON)


def ignored_header(names: Set[str]) -> dict[str, str]:
    shown = [quote(name, safe=":$", errors="replace")[:_LONGEST_IGNORED] for name in sorted(names)]
    more = ["..."] if len(shown) > _MOST_IGNORED else []
    return {IGNORED_HEADER: ", ".join(shown[:_MOST_IGNORED] + more)} if names else {}
