"""What every token endpoint reads and answers (RFC 6749)."""

import re
from typing import Annotated, Final
from urllib.parse import unquote_plus

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypedDict

from idgate.backends.errors import DirectoryError, Rejected, Unavailable
from idgate.gateway.accounts.caller import ClientCaller
from idgate.gateway.accounts.errors import Unauthenticated
from idgate.gateway.api.web.credentials import basic_credentials, named_tenant
from idgate.gateway.api.web.operation import ErrorShape
from idgate.gateway.api.web.problems import HttpRefusal, headers_of, status_of
from idgate.gateway.auth.clients import Clients, WrongClient
from idgate.gateway.auth.errors import TenantMismatch, TenantMissing, Throttled
from idgate.gateway.auth.passwords import PasswordLogin
from idgate.gateway.logs import VISIT

BEARER: Final = "Bearer"

_UNSUPPORTED_GRANT = "unsupported_grant_type"


class ClientForm(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    client_id: str = ""
    """With `client_secret`, unless they are sent as Basic credentials."""
    client_secret: Annotated[str, Field(repr=False)] = ""


class TokenRequest(ClientForm):
    grant_type: Annotated[str, Field(examples=["password", "client_credentials"])]
    username: str = ""
    password: Annotated[str, Field(repr=False)] = ""
    tenant: str = ""
    """For the grant `password`, unless the header names it."""


class TokenError(TypedDict):
    """RFC 6749. `code` is the finer one that the other routes use."""

    error: str
    error_description: str
    code: str


def require_grant_type(form: TokenRequest, *supported: str) -> None:
    if form.grant_type not in supported:
        raise HttpRefusal(400, _UNSUPPORTED_GRANT, f"grant_type must be {' or '.join(supported)}.")


def password_login(request: web.Request, form: TokenRequest) -> PasswordLogin:
    for name in ("username", "password"):
        if not getattr(form, name):
            raise Rejected(f"{name} is required.", field=name)
    tenant = named_tenant(request) or form.tenant or None
    if form.tenant and form.tenant != tenant:
        raise TenantMismatch
    return PasswordLogin(tenant, form.username, form.password, VISIT.get().address)


def proven_client(clients: Clients, request: web.Request, form: ClientForm) -> ClientCaller | None:
    name, secret = basic_credentials(request) or (form.client_id, form.client_secret)
    if not secret:
        return None
    # RFC 6749 wants Basic credentials form-encoded. Libraries do that; curl does not.
    readings = (
        [(name, secret)]
        if form.client_secret
        else [(name, secret), (unquote_plus(name), unquote_plus(secret))]
    )
    return clients.log_in(readings, VISIT.get().address)


def grant_error_reply(error: DirectoryError) -> web.Response:
    status, headers = status_of(error), headers_of(error)
    if isinstance(error, WrongClient) or error.code == _UNSUPPORTED_GRANT:
        name = error.code
    elif isinstance(error, Unavailable | Throttled):
        name = "temporarily_unavailable"
    elif isinstance(error, Unauthenticated):
        name = "invalid_request" if isinstance(error, TenantMissing | TenantMismatch) else "invalid_grant"
        status, headers = 400, {}
    else:
        name = "invalid_request"
    # The RFC allows nothing but printable ASCII, less the quotation mark and the backslash.
    description = re.sub(r"[^ !#-\[\]-~]", "?", str(error))
    body = TokenError(error=name, error_description=description, code=error.code)
    return web.json_response(body, status=status, headers=headers)


GRANT_ERRORS = ErrorShape(TokenError, "application/json", grant_error_reply)
