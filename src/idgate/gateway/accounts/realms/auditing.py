"""Reads a call to Keycloak's Admin API as an event of the audit trail."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from idgate.backends.relay import RelayedReply, RelayedRequest
from idgate.gateway.accounts.audit import Record
from idgate.gateway.accounts.fields import as_shown

OTHER_WRITE = "realm.write"

_VERBS = {"POST": "create", "DELETE": "delete"}
_NOUNS = {"users": "user", "groups": "group", "roles": "role", "roles-by-id": "role"}
_PARTS_OF_A_USER = {"reset-password": "password", "role-mappings": "roles", "logout": "sessions"}
_FIELD = re.compile(r"[A-Za-z][A-Za-z0-9]{0,63}")
_MOST_FIELDS = 200


def action_of(method: str, path: Sequence[str]) -> tuple[str, str | None]:
    """With the id of the user that it concerns. `path` lies below the realm."""
    match path:
        case []:
            return "tenant.delete" if method == "DELETE" else "tenant.update", None
        case [collection, *rest] if collection in _NOUNS and list(path) != ["users", "profile"]:
            verb = _VERBS.get(method, "update") if len(rest) <= 1 else "update"
            return f"{_NOUNS[collection]}.{verb}", rest[0] if rest and collection == "users" else None
    return OTHER_WRITE, None


def describe_call(record: Record, request: RelayedRequest) -> None:
    """The fields are those that were sent, whether they differ or not."""
    sent, (action, user_id) = _sent(request), action_of(request.method, request.path)
    record.concerns(user_id=user_id)
    if user_id and len(request.path) > 2:
        record.touches([_PARTS_OF_A_USER.get(request.path[2], as_shown(request.path[2]))])
    elif isinstance(sent, dict):
        record.touches([key for key in sent if _FIELD.fullmatch(key)][:_MOST_FIELDS])
        if action.startswith("user.") and isinstance(username := sent.get("username"), str):
            record.concerns(username=username)
        if action.startswith(("user.", "tenant.")) and isinstance(enabled := sent.get("enabled"), bool):
            record.event["changes"] = {"enabled": enabled}
        if action.startswith(("group.", "role.")) and isinstance(name := sent.get("name"), str):
            record.names(name)


def describe_reply(record: Record, reply: RelayedReply) -> None:
    if reply.status >= HTTPStatus.BAD_REQUEST:
        is_refusal = reply.status < HTTPStatus.INTERNAL_SERVER_ERROR
        record.ends_as("refused" if is_refusal else "unknown", f"keycloak_{reply.status}")
    elif record.event["action"] == "user.create":
        location = next((value for name, value in reply.headers if name.lower() == "location"), "")
        record.concerns(user_id=unquote(location.rpartition("/")[2]))


def _sent(request: RelayedRequest) -> Any:
    """A body that is streamed is not looked into."""
    with suppress(ValueError, RecursionError):
        return json.loads(request.body) if isinstance(request.body, bytes) else None
    return None
