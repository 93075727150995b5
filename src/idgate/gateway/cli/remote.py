"""Calls a running gateway for a command."""

import os
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NoReturn
from urllib.parse import quote

import httpx
import typer

from idgate.gateway.accounts.fields import as_shown

NOTHING_DONE = 2
_SECONDS_TO_CONNECT, _SECONDS_FOR_A_REPLY = 10, 600


@dataclass(frozen=True)
class Login:
    url: str
    user: str | None
    client: str | None


def fail(message: str) -> NoReturn:
    typer.echo(f"idgate: {as_shown(message, 2000)}", err=True)
    raise typer.Exit(NOTHING_DONE)


def expect_success(reply: httpx.Response) -> httpx.Response:
    if reply.is_success:
        return reply
    reply.read()
    with suppress(ValueError, LookupError, AttributeError):
        fail(reply.json().get("detail") or reply.json()["error_description"])
    fail(f"The answer, with status {reply.status_code}, is not an idgate's. Check --url.")


@contextmanager
def tenant_api(login: Login, tenant: str) -> Iterator[httpx.Client]:
    """A client for the tenant's `system` routes if the caller may use them, or else its `admin` routes."""
    url = login.url.rstrip("/")
    timeout = httpx.Timeout(_SECONDS_FOR_A_REPLY, connect=_SECONDS_TO_CONNECT)
    try:
        with httpx.Client(auth=_Tokens(f"{url}/oauth2/token", _grant(login, tenant)), timeout=timeout) as api:
            api.base_url = f"{url}/api/system/tenants/{quote(tenant, safe='')}"
            if api.get("imports/0").status_code == httpx.codes.FORBIDDEN:
                api.base_url = f"{url}/api/admin"
                api.headers = httpx.Headers({"X-ID-TENANT-NAME": tenant}, encoding="utf-8")
            yield api
    except (httpx.TransportError, httpx.InvalidURL) as error:
        fail(f"The gateway at {url} cannot be reached: {error or type(error).__name__}")


def _grant(login: Login, tenant: str) -> dict[str, str]:
    if bool(login.user) == bool(login.client):
        fail("Give either --user or --client.")
    if login.client:
        secret = _secret("IDGATE_CLIENT_SECRET", f"Secret of {login.client}")
        return {"grant_type": "client_credentials", "client_id": login.client, "client_secret": secret}
    home, _, name = (
        str(login.user).partition("/") if "/" in str(login.user) else (tenant, "", str(login.user))
    )
    password = _secret("IDGATE_PASSWORD", f"Password of {name} in {home}")
    return {"grant_type": "password", "tenant": home, "username": name, "password": password}


def _secret(variable: str, question: str) -> str:
    """Never an option, which other users of the machine could read."""
    return os.environ.get(variable) or str(typer.prompt(question, hide_input=True, err=True))


class _Tokens(httpx.Auth):
    """Logs in again when the token has expired, as it may during a long job."""

    def __init__(self, endpoint: str, grant: dict[str, str]) -> None:
        self._endpoint = endpoint
        self._grant = grant
        self._token = ""

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        if self._token:
            request.headers["Authorization"] = f"Bearer {self._token}"
            if (yield request).status_code != httpx.codes.UNAUTHORIZED:
                return
        answer = yield httpx.Request("POST", self._endpoint, data=self._grant, extensions=request.extensions)
        answer.read()
        try:
            self._token = expect_success(answer).json()["access_token"]
        except (ValueError, LookupError, TypeError):
            fail("The answer is not an idgate's. Check --url.")
        request.headers["Authorization"] = f"Bearer {self._token}"
        yield request
