"""The route table, and errors in this dialect."""

from dataclasses import replace

from aiohttp import web
from typing_extensions import TypedDict

from idgate.backends.errors import DirectoryError
from idgate.gateway.api.primavera.handlers import BASE, STATUS_PATH, Primavera, TokenQuery
from idgate.gateway.api.primavera.jobs import UserDataStore
from idgate.gateway.api.web.operation import ErrorShape, Operation, Reply
from idgate.gateway.api.web.problems import headers_of, status_of
from idgate.gateway.dialects.userro import RoleRO, UserRO


class PrimaveraError(TypedDict):
    """`exception` is the stable code that the other routes call `code`."""

    exception: str
    message: str
    localizedException: bool


def _error_reply(error: DirectoryError) -> web.Response:
    body = PrimaveraError(exception=error.code, message=str(error), localizedException=True)
    return web.json_response(body, status=status_of(error), headers=headers_of(error))


_ERRORS = ErrorShape(PrimaveraError, "application/json", _error_reply)


def primavera_operations(handle: Primavera) -> list[Operation]:
    token = {200: Reply("The token.", text="A gateway token.")}
    running = Reply("The job is running.", int, {"Location": "Where to ask for its result."})
    result = {200: Reply("It has finished.", UserDataStore), 202: running}
    everyone, one = {200: Reply("Everyone.", list[UserRO])}, {200: Reply("The user.", UserRO)}
    roles = {200: Reply("Ordered by name.", list[RoleRO])}
    messages = {200: Reply("`OK`, or the cause of the failure, by loginId.", dict[str, str])}
    operations = [
        Operation("GET", "/oauth2/token", handle.token, "GetToken", "Get a token", token, query=TokenQuery),
        Operation(
            "POST",
            "/v3/user",
            handle.submit,
            "Submit",
            "Create, update and delete users",
            {202: running},
            body=UserDataStore,
            action="job.submit",
        ),
        Operation("GET", "/v3/user", handle.list_users, "ListUsers", "List users", everyone),
        Operation(
            "GET",
            f"{STATUS_PATH}/{{id}}",
            handle.status,
            "GetJob",
            "Follow a job",
            result,
            aliases=("/v3/users/status/{id}",),
        ),
        Operation(
            "PUT",
            "/v3/user/change-status",
            handle.change_status,
            "ChangeStatus",
            "Enable or disable users",
            messages,
            body=list[UserRO],
            action="user.update",
        ),
        Operation(
            "PUT",
            "/v3/user/change-lock",
            handle.change_lock,
            "ChangeLock",
            "Unlock users",
            messages,
            body=list[UserRO],
            action="user.update",
        ),
        Operation("GET", "/v3/user/{id}", handle.get_user, "GetUser", "Read a user by loginId or id", one),
        Operation(
            "GET", "/roles", handle.list_roles, "ListRoles", "List roles", roles, aliases=("/v3/roles",)
        ),
    ]
    return [
        replace(
            each,
            path=BASE + each.path,
            aliases=tuple(BASE + alias for alias in each.aliases),
            id=f"primavera{each.id}",
            tag="primavera",
            errors=_ERRORS,
        )
        for each in operations
    ]
