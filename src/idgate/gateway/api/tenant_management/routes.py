"""The route table of the Tenant Management API."""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial

from aiohttp import web

from idgate.gateway.accounts.service import Accounts, UserManager, UserReader
from idgate.gateway.api.tenant_management import shapes
from idgate.gateway.api.tenant_management.handlers import Handle, OwnPassword, Reads, Writes
from idgate.gateway.api.tenant_management.prefixes import under_prefixes
from idgate.gateway.api.tenant_management.rendering import CreatedUser, Renderer, WrappedUsers
from idgate.gateway.api.tenant_management.transfer_routes import transfer_operations
from idgate.gateway.api.web.credentials import TENANT_HEADER, Authenticator
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.auth.passwords import Passwords
from idgate.gateway.dialects.common import User, UserFields
from idgate.gateway.dialects.userro import UserRO
from idgate.gateway.dialects.vcd import VcdUser
from idgate.gateway.jobs.service import Jobs
from idgate.gateway.settings.model import CompatSettings

_ANY_SHAPE = UserFields | VcdUser | UserRO
_READ_HEADERS = {"ETag": "For If-None-Match and If-Match.", "Cache-Status": "RFC 9211."}
_LIST_HEADERS = _READ_HEADERS | {"X-Total-Count": "How many users match, on all pages together."}
_IF_MATCH = {"If-Match": "Write only if the user still has this ETag."}
_UNCHANGED = {304: Reply("The ETag in If-None-Match is current.")}
_ONE_USER = {200: Reply("The user.", User, _READ_HEADERS), **_UNCHANGED}


def tenant_management_operations(
    authenticator: Authenticator,
    passwords: Passwords,
    accounts: Accounts,
    jobs: Jobs,
    compat: CompatSettings,
    public_url: str,
) -> list[Operation]:
    async def as_member(request: web.Request) -> UserReader:
        return await accounts.as_member(await authenticator.identify(request))

    async def as_administrator(request: web.Request) -> UserManager:
        return await accounts.as_administrator(await authenticator.identify(request))

    async def as_integrator(request: web.Request) -> UserManager:
        return await accounts.as_integrator(
            await authenticator.identify(request), request.match_info["tenant"]
        )

    def management(authorize: Callable[[web.Request], Awaitable[UserManager]]) -> Iterator[Operation]:
        yield from _management(Reads(authorize, renderer), Writes(authorize, renderer, public_url))
        yield from transfer_operations(authorize, jobs, public_url)

    renderer = Renderer(compat)
    sections = {
        ("idm", "/idm"): _idm(
            Reads(as_member, renderer, wrapped=compat.idm_lists == "wrapped"),
            OwnPassword(passwords, accounts),
        ),
        ("admin", "/admin"): management(as_administrator),
        ("system", "/system/tenants/{tenant}"): management(as_integrator),
    }
    return [
        under_prefixes(operation, section, base)
        for (section, base), operations in sections.items()
        for operation in operations
    ]


def _idm(reads: Reads[UserReader], own_password: OwnPassword) -> Iterator[Operation]:
    yield Operation("GET", "/me", reads.me, "GetMe", "Read the caller's own user", _ONE_USER)
    yield from _reading(reads)
    yield _listing(reads, "/roles/{role}/users", "ListRoleHolders", "List those who hold a role, by any path")
    yield Operation(
        "POST",
        "/password",
        own_password.change,
        "ChangePassword",
        "Change one's own password",
        {204: Reply("Changed. All of the user's sessions have ended.")},
        headers={TENANT_HEADER: "The user's tenant."},
        body=shapes.PasswordChange,
        needs_caller=False,
        action="user.update",
    )


def _management(reads: Reads[UserManager], writes: Writes) -> Iterator[Operation]:
    # Before /users/{id}, which would match it too.
    count = {200: Reply("The length of the list under the same filter.", int, _READ_HEADERS), **_UNCHANGED}
    yield Operation(
        "GET", "/users/count", reads.count, "CountUsers", "Count users", count, query=shapes.CountQuery
    )
    yield from _reading(reads)
    yield Operation(
        "POST",
        "/users",
        writes.create,
        "CreateUser",
        "Create a user",
        {201: Reply("Created.", CreatedUser, {"Location": "The new user's address."}, text="The bare id.")},
        query=shapes.CreateFlags,
        action="user.create",
        body=_ANY_SHAPE,
    )
    update = partial(
        Operation,
        path="/users/{id}",
        replies={200: Reply("Changed.")},
        query=shapes.UpdateFlags,
        headers=_IF_MATCH,
        action="user.update",
    )
    yield update(
        "PUT",
        handler=writes.replace,
        id="UpdateUser",
        summary="Change a user; without `groups` the user leaves every group",
        body=_ANY_SHAPE,
    )
    yield update(
        "PATCH",
        handler=writes.patch,
        id="PatchUser",
        summary="Change only what is named; null clears",
        body=_ANY_SHAPE,
        body_types=("application/merge-patch+json", "application/json"),
    )
    deleted = {204: Reply("Deleted.")}
    yield Operation(
        "DELETE",
        "/users/{id}",
        writes.delete,
        "DeleteUser",
        "Delete a user",
        deleted,
        headers=_IF_MATCH,
        action="user.delete",
    )


def _reading(reads: Reads[Handle]) -> Iterator[Operation]:
    yield _listing(reads, "/users", "ListUsers", "List and search users")
    yield Operation("GET", "/users/{id}", reads.get, "GetUser", "Read a user", _ONE_USER)


def _listing(reads: Reads[Handle], path: str, operation_id: str, summary: str) -> Operation:
    users = Reply("Ordered by username.", WrappedUsers if reads.wrapped else list[User], _LIST_HEADERS)
    return Operation(
        "GET", path, reads.list, operation_id, summary, {200: users, **_UNCHANGED}, query=shapes.ListQuery
    )
