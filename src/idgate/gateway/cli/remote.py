"""Calls a running gateway for a command."""

import ssl
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import quote

import httpx

from idgate.gateway.cli.asking import known_secret
from idgate.gateway.cli.output import Status, fail
from idgate.support.settings import check_base_url

_SECONDS_TO_CONNECT, _SECONDS_FOR_A_REPLY = 10, 600
_TOKEN_PATH = "/oauth2/token"  # noqa: S105
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.UnsupportedProtocol, httpx.ProxyError)
_ANSWERS_THAT_ARE_NO = (400, 404, 409, 422)


@dataclass(frozen=True)
class Login:
    url: str
    user: str | None
    client: str | None
    ca_file: Path | None


def segment(text: str) -> str:
    """Text as exactly one segment of a path."""
    if not text:
        fail("A name must not be empty.")
    return quote(text, safe="").replace(".", "%2E")


def expect_success(reply: httpx.Response, status: Status = Status.NOTHING_DONE) -> httpx.Response:
    if reply.is_success:
        return reply
    return _refused(reply, status)


def _refused(reply: httpx.Response, status: Status) -> NoReturn:
    reply.read()
    doubt = " Look whether it was applied." if status is Status.UNKNOWN else ""
    try:
        problem = reply.json()
        detail = problem.get("detail") or problem["error_description"]
        code = problem.get("code") or problem["error"]
    except (ValueError, LookupError, AttributeError):
        _not_an_idgate(reply, Status.UNKNOWN if doubt else Status.NOTHING_DONE)
    fail(f"{detail}{doubt}", str(code), status)


def answer(reply: httpx.Response) -> Any:
    """The JSON of a success, if it has any. Otherwise the command ends, with a status that says why."""
    if reply.is_server_error and reply.request.method != "GET":
        _refused(reply, Status.UNKNOWN)
    expect_success(
        reply, Status.PROBLEM if reply.status_code in _ANSWERS_THAT_ARE_NO else Status.NOTHING_DONE
    )
    try:
        return reply.json() if reply.content else None
    except ValueError:
        _not_an_idgate(reply)


@contextmanager
def gateway_api(login: Login, home: str | None = None) -> Iterator[httpx.Client]:
    """`home` is the tenant of a user who names none."""
    url = _address(login)
    timeout = httpx.Timeout(_SECONDS_FOR_A_REPLY, connect=_SECONDS_TO_CONNECT)
    trusted = _trusted(login.ca_file)
    try:
        tokens = _Tokens(url + _TOKEN_PATH, _grant(login, home))
        with httpx.Client(base_url=url, auth=tokens, timeout=timeout, verify=trusted) as api:
            yield api
    except UnicodeError:
        fail("An argument or a secret is not valid text.")
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        fail("--url must be an http:// or https:// address.")
    except httpx.TransportError as error:
        _lost(url, error)


@contextmanager
def tenant_api(login: Login, tenant: str) -> Iterator[httpx.Client]:
    """A client for the tenant's `system` routes if the caller may use them, or else its `admin` routes."""
    url = _address(login)
    with gateway_api(login, tenant) as api:
        api.base_url = f"{url}/api/system/tenants/{segment(tenant)}"
        if api.get("imports/0").status_code == httpx.codes.FORBIDDEN:
            api.base_url = f"{url}/api/admin"
            api.headers = httpx.Headers({"X-ID-TENANT-NAME": tenant}, encoding="utf-8")
        yield api


def _address(login: Login) -> str:
    try:
        return check_base_url(login.url)
    except ValueError as error:
        fail(f"--url {error}.")


def _trusted(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError:
        fail(f"{ca_file} is not a readable file of certificates in PEM format.")


def _lost(url: str, error: httpx.TransportError) -> NoReturn:
    cause, request = str(error) or type(error).__name__, error.request
    if "CERTIFICATE_VERIFY_FAILED" in cause:
        fail(f"The certificate of {url} is not trusted: check --url and --ca-file. {cause}", "untrusted")
    if request.method != "GET" and not (
        isinstance(error, _NEVER_SENT) or request.url.path.endswith(_TOKEN_PATH)
    ):
        message = f"The gateway at {url} did not answer ({cause}). Look whether the change was applied."
        fail(message, "unreachable", Status.UNKNOWN)
    fail(f"The gateway at {url} cannot be reached: {cause}", "unreachable")


def _not_an_idgate(reply: httpx.Response, status: Status = Status.NOTHING_DONE) -> NoReturn:
    fail(
        f"The answer, with status {reply.status_code}, is not an idgate's. Check --url.",
        "unreachable",
        status,
    )


def _grant(login: Login, home: str | None) -> dict[str, str]:
    if bool(login.user) == bool(login.client):
        fail("Give either --user or --client. IDGATE_USER and IDGATE_CLIENT count as given.")
    if login.client:
        secret = known_secret("IDGATE_CLIENT_SECRET", f"Secret of {login.client}")
        return {"grant_type": "client_credentials", "client_id": login.client, "client_secret": secret}
    name = str(login.user)
    if "/" in name:
        home, _, name = name.partition("/")
    if not home:
        fail(f"Name the user's tenant too, as in --user ops/{name}.")
    password = known_secret("IDGATE_PASSWORD", f"Password of {name} in {home}")
    return {"grant_type": "password", "tenant": home, "username": name, "password": password}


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
        reply = yield httpx.Request("POST", self._endpoint, data=self._grant, extensions=request.extensions)
        reply.read()
        try:
            self._token = expect_success(reply).json()["access_token"]
        except (ValueError, LookupError, TypeError):
            _not_an_idgate(reply)
        request.headers["Authorization"] = f"Bearer {self._token}"
        yield request
