"""The route table, and errors in this dialect."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from http import HTTPStatus
from typing import Any

from aiohttp import web
from typing_extensions import TypedDict

from idgate.backends.errors import DirectoryError, NotFound
from idgate.gateway.api.vcd.callers import ORG_ID_HEADER, ORG_NAME_HEADER, TOKEN_HEADER
from idgate.gateway.api.vcd.entities import Collection
from idgate.gateway.api.vcd.pages import Page, PageQuery
from idgate.gateway.api.vcd.sessions import BASE, Sessions
from idgate.gateway.api.vcd.users import GroupReferences, Users, VcdPasswordChange
from idgate.gateway.api.web.operation import ErrorShape, Operation, Reply
from idgate.gateway.api.web.problems import headers_of, status_of
from idgate.gateway.dialects.vcd import Reference, VcdUser

# Of any other status, VMware's SDK drops the message.
_UNDERSTOOD = {400, 401, 403, 405, 409, 413, 415, 429, 500, 503}
_IN_ORG = {
    ORG_ID_HEADER: "For a provider: the organization's id.",
    ORG_NAME_HEADER: "For a provider: the organization's name.",
}


class VcdError(TypedDict):
    """`code` is the stable one that the other routes use."""

    minorErrorCode: str
    message: str
    code: str


def _error_reply(error: DirectoryError) -> web.Response:
    # VCD's clients take 403, and only that, for "not found".
    status = 403 if isinstance(error, NotFound) else status_of(error)
    status = status if status in _UNDERSTOOD else 400
    minor = "ACCESS_TO_RESOURCE_IS_FORBIDDEN" if status == 403 else HTTPStatus(status).name
    body = VcdError(minorErrorCode=minor, message=str(error), code=error.code)
    return web.json_response(body, status=status, headers=headers_of(error))


_ERRORS = ErrorShape(VcdError, "application/json", _error_reply)


def vcd_operations(sessions: Sessions, users: Users, collections: Iterable[Collection]) -> list[Operation]:
    xml = partial(Reply, text="XML.", text_type="application/xml")
    operations = [
        Operation(
            "GET",
            "/api/versions",
            sessions.versions,
            "GetVersions",
            "List API versions",
            {200: xml("With the address for logging in.")},
            needs_caller=False,
        ),
        Operation(
            "GET",
            "/api/org",
            sessions.list_orgs,
            "GetOrgList",
            "List organizations as XML",
            {200: xml("Those that the caller reaches.")},
            aliases=("/api/org/",),
        ),
    ]
    in_org = [*_users(users), *(each for collection in collections for each in _reading(collection))]
    for each in (*_sessions(sessions), *(replace(each, headers=_IN_ORG) for each in in_org)):
        paths = [BASE + path for path in (each.path, *each.aliases)]
        operations.append(replace(each, path=paths[0], aliases=(*paths[1:], *(f"{path}/" for path in paths))))
    return [replace(each, id=f"vcd{each.id}", tag="vcd", errors=_ERRORS) for each in operations]


def _sessions(handle: Sessions) -> Iterator[Operation]:
    session = {200: Reply("The session.", dict[str, Any], {TOKEN_HEADER: "After a login: a gateway token."})}
    log_in = partial(Operation, "POST", handler=handle.log_in, replies=session, needs_caller=False)
    yield log_in("/sessions", id="LogIn", summary="Log in by Basic, as USER@ORGANIZATION")
    yield log_in("/sessions/provider", id="LogInAsProvider", summary="Log in by Basic, as INTEGRATOR@System")
    yield Operation("GET", "/sessions/current", handle.current, "GetSession", "Read the session", session)
    ended, others = {204: Reply("The token has ended.")}, ("/sessions", "/sessions/provider")
    yield Operation("DELETE", "/sessions/current", handle.log_out, "LogOut", "Log out", ended, aliases=others)


def _users(handle: Users) -> Iterator[Operation]:
    one, user, done = "/users/{user}", Reply("The user.", VcdUser), {204: Reply("Done.")}
    page, groups = {200: Reply("A page.", Page[VcdUser])}, {200: Reply("A page.", Page[Reference])}
    yield Operation("GET", "/users", handle.list_users, "ListUsers", "List users", page, query=PageQuery)
    yield Operation(
        "POST",
        "/users",
        handle.create,
        "CreateUser",
        "Create a user",
        {201: user},
        body=VcdUser,
        action="user.create",
    )
    yield Operation("GET", one, handle.get, "GetUser", "Read a user", {200: user})
    yield Operation(
        "PUT",
        one,
        handle.update,
        "UpdateUser",
        "Change a user",
        {200: user},
        body=VcdUser,
        action="user.update",
    )
    yield Operation("DELETE", one, handle.delete, "DeleteUser", "Delete a user", done, action="user.delete")
    yield Operation(
        "POST",
        f"{one}/changePassword",
        handle.change_password,
        "ChangePassword",
        "Change one's own password",
        done,
        body=VcdPasswordChange,
        action="user.update",
    )
    yield Operation(
        "GET",
        f"{one}/groups",
        handle.list_groups,
        "ListGroupsOfUser",
        "List a user's groups",
        groups,
        query=PageQuery,
    )
    yield Operation(
        "PUT",
        f"{one}/groups",
        handle.set_groups,
        "SetGroupsOfUser",
        "Replace a user's groups",
        groups,
        body=GroupReferences,
        action="user.update",
    )


def _reading(collection: Collection) -> Iterator[Operation]:
    kind, name = collection.kind, collection.kind.title()
    page, one = {200: Reply("A page.", Page[dict[str, Any]])}, {200: Reply(f"The {kind}.", dict[str, Any])}
    yield Operation(
        "GET", f"/{kind}s", collection.list_all, f"List{name}s", f"List {kind}s", page, query=PageQuery
    )
    yield Operation("GET", f"/{kind}s/{{id}}", collection.get, f"Get{name}", f"Read one {kind}", one)
