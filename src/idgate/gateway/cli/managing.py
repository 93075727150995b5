"""The commands that work on a running gateway, apart from import and export."""

from datetime import UTC, datetime
from typing import Any

import httpx
import typer

from idgate.backends.diagnosis.findings import counted
from idgate.backends.model import fold
from idgate.gateway.cli.asking import new_password
from idgate.gateway.cli.output import Failure, Status, fail, plain, print_json, print_table, say
from idgate.gateway.cli.remote import Login, answer, gateway_api, segment, tenant_api

_TENANTS = "api/system/tenants"
_FRESH = {"Cache-Control": "no-cache"}


def list_tenants(login: Login, *, as_json: bool) -> None:
    with gateway_api(login) as api:
        tenants = answer(api.get(_TENANTS))
    if as_json:
        return print_json(tenants)
    rows = [(each["name"], each["backend"], _state(each), each.get("description", "")) for each in tenants]
    return print_table([("NAME", "BACKEND", "STATE", "DESCRIPTION"), *rows])


def create_tenant(login: Login, name: str, fields: dict[str, str | None], *, as_json: bool) -> None:
    with gateway_api(login) as api:
        password, generated = new_password("IDGATE_ADMIN_PASSWORD", f"admin in {name}")
        body = {"name": name, "adminPassword": password} | {key: text for key, text in fields.items() if text}
        answer(api.post(_TENANTS, json=body))
        created = {"name": name, "admin": "admin"} | ({"adminPassword": password} if generated else {})
        # The tenant is there, so nothing may keep its password from being shown.
        try:
            created["backend"] = api.get(f"{_TENANTS}/{segment(name)}").json()["backend"]
        except (httpx.TransportError, Failure, ValueError, LookupError):
            say("idgate: The new tenant could not be read back.", err=True)
    if as_json:
        return print_json(created)
    where = f" on {created['backend']}" if "backend" in created else ""
    say(f"Created the tenant {name}{where}, with the user admin.")
    return say(f"Its password is shown only now: {password}") if generated else None


def delete_tenant(login: Login, name: str, *, confirmed: bool, as_json: bool) -> None:
    with gateway_api(login) as api:
        path = f"{_TENANTS}/{segment(name)}"
        if not confirmed:
            backend = answer(api.get(path))["backend"]
            _confirm(name, backend, answer(api.get(f"{path}/users/count", headers=_FRESH)))
        answer(api.delete(path))
    return print_json({"deleted": name}) if as_json else say(f"Deleted the tenant {name}.")


def list_users(login: Login, tenant: str, filters: dict[str, Any], *, as_json: bool) -> None:
    query = {name: value for name, value in filters.items() if value is not None}
    with tenant_api(login, tenant) as api:
        users = answer(reply := api.get("users", params=query, headers=_FRESH))
    if as_json:
        print_json(users)
    else:
        print_table([("USERNAME", "NAME", "EMAIL", "STATE", "GROUPS", "ROLES"), *map(_row, users)])
    if (total := int(reply.headers.get("X-Total-Count", 0))) > len(users):
        say(f"These are {len(users)} of {counted(total, 'user')}.", err=True)


def show_user(login: Login, tenant: str, name_or_id: str, *, as_json: bool) -> None:
    with tenant_api(login, tenant) as api:
        reply = api.get(f"users/{segment(_id_of(api, name_or_id) or name_or_id)}", headers=_FRESH)
        # `users/count` is another route, which answers with a number.
        if reply.status_code == httpx.codes.NOT_FOUND or not isinstance(user := answer(reply), dict):
            fail(
                f"{tenant} has no user with the username or id {name_or_id}.",
                "user_not_found",
                Status.PROBLEM,
            )
    if as_json:
        return print_json(user)
    if isinstance(created := user.get("createdTimestamp"), int):
        user["createdTimestamp"] = f"{datetime.fromtimestamp(created / 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return print_table([(field, _as_text(value)) for field, value in user.items()])


def reload(login: Login, *, as_json: bool) -> None:
    with gateway_api(login) as api:
        result = answer(api.post("manage/refresh"))
    if as_json:
        return print_json(result)
    say(f"Reloaded. The gateway serves {counted(result['tenants'], 'tenant')}.")
    for name, backends in result["conflicts"].items():
        say(f"The name {name} is on several backends: {', '.join(backends)}.")
    waiting = ", ".join(result["restartRequired"])
    return say(f"The changes to {waiting} need a restart.") if waiting else None


def flush_cache(login: Login, tenant: str | None, *, as_json: bool) -> None:
    with gateway_api(login) as api:
        result = answer(api.post("manage/cache/flush", params={} if tenant is None else {"tenant": tenant}))
    return (
        print_json(result)
        if as_json
        else say(f"Emptied the cache of {counted(result['tenants'], 'tenant')}.")
    )


def _confirm(name: str, backend: str, users: int) -> None:
    say(f"This deletes {name} from {backend} for good, with its {counted(users, 'user')}.", err=True)
    try:
        typed = typer.prompt(plain(f"Type {name} to go on"), default="", show_default=False, err=True)
    except typer.Abort:
        typed = None
    if typed != name:
        fail("Nothing was deleted. Type the tenant's name, or give --yes.", "not_confirmed")


def _id_of(api: httpx.Client, username: str) -> str | None:
    found = answer(api.get("users", params={"search": username, "briefRepresentation": True}, headers=_FRESH))
    ids = [user["id"] for user in found if fold(user["username"]) == fold(username)]
    if len(ids) > 1:
        fail(f"Several users have that name. Give an id: {', '.join(ids)}", "ambiguous_name", Status.PROBLEM)
    return ids[0] if ids else None


def _row(user: dict[str, Any]) -> tuple[str, ...]:
    name = " ".join(user[part] for part in ("firstName", "lastName") if part in user)
    holdings = (_as_text(user.get(kind, "")) for kind in ("groups", "roles"))
    return user["username"], name, user.get("email", ""), _state(user), *holdings


def _state(subject: dict[str, Any]) -> str:
    if "enabled" not in subject:
        return "unavailable"
    return "enabled" if subject["enabled"] else "disabled"


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return ", ".join(value) if isinstance(value, list) else str(value)
