"""How a session of the console travels.

Its token is a cookie. Its secret comes in a header, which only the console's own page can fill: a second
cookie hands it to that page when the browser opens it in a tab, and to no script that asks for the page.
A header alone would not do, since the Keycloak proxy serves other people's pages from this origin.
"""

import re

from aiohttp import web

from idgate.gateway.accounts.errors import Forbidden, SessionEnded
from idgate.gateway.auth.console import Ticket

CSRF_HEADER = "X-Idgate-CSRF"

_NAME = "idgate-console"
_SECRET = re.compile(r"[\w-]{1,128}", re.ASCII)


class ConsoleCookies:
    def __init__(self, public_url: str) -> None:
        self._secure = public_url.lower().startswith("https:")
        self._token_name = f"{'__Host-' if self._secure else ''}{_NAME}"
        self._secret_name = f"{'__Secure-' if self._secure else ''}{_NAME}-csrf"

    def ticket(self, request: web.Request) -> Ticket:
        require_own_page(request)
        if not (token := request.cookies.get(self._token_name)):
            raise SessionEnded
        return Ticket(token, request.headers[CSRF_HEADER])

    def secret_for_page(self, request: web.Request) -> str:
        """No script can set Sec-Fetch-Dest. Without it, as over plain HTTP, a new page needs a new login."""
        secret = request.cookies.get(self._secret_name, "")
        is_tab = request.headers.get("Sec-Fetch-Dest") == "document"
        return secret if is_tab and _SECRET.fullmatch(secret) else ""

    def give(self, reply: web.Response, ticket: Ticket) -> None:
        self._set(reply, ticket, max_age=None)

    def take_back(self, reply: web.Response) -> None:
        self._set(reply, Ticket("", ""), max_age=0)

    def _set(self, reply: web.Response, ticket: Ticket, max_age: int | None) -> None:
        # Without a path, a cookie stays in the console's folder, under whatever prefix the browser sees that.
        for name, value, path in (
            (self._token_name, ticket.token, "/"),
            (self._secret_name, ticket.secret, ""),
        ):
            reply.set_cookie(
                name, value, path=path, max_age=max_age, secure=self._secure, httponly=True, samesite="Strict"
            )


def without_console_cookies(header: str) -> str:
    """The value of a Cookie header that is passed on."""
    return ";".join(cookie for cookie in header.split(";") if _NAME not in cookie.partition("=")[0]).strip()


def require_own_page(request: web.Request) -> None:
    """No form can send the header, and no script of another origin, since the gateway allows no CORS."""
    site = request.headers.get("Sec-Fetch-Site", "same-origin")
    if CSRF_HEADER not in request.headers or site != "same-origin":
        raise Forbidden(f"Only the console's own page may ask this, with the header {CSRF_HEADER}.")
