"""The one way out to a Keycloak instance: pooled, bounded and with a deadline."""

import asyncio
import copy
import encodings.idna  # noqa: F401  (or the first TLS handshake imports it, in the event loop)
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from json import loads
from typing import Any
from urllib.parse import quote, urlencode

import aiohttp
from yarl import URL

from idgate.backends.errors import OutcomeUnknown, Unavailable
from idgate.backends.keycloak.settings import KeycloakSettings

CONCURRENT_REQUESTS = 32


class Unaddressable(Unavailable):
    def __init__(self) -> None:
        super().__init__("Keycloak holds a name that its own API cannot address.")


def segment(text: str) -> str:
    """Text as exactly one segment of a path."""
    # Keycloak decodes before it looks for dots, and refuses the request if it finds any.
    if not text or {".", ".."} & set(text.split("/")):
        raise Unaddressable
    return quote(text, safe="")


def unclear(cause: str, *, writes: bool) -> Unavailable:
    """The error for a request that was sent and got no usable answer."""
    return OutcomeUnknown(f"{cause} The change may have been applied.") if writes else Unavailable(cause)


def explain_failure(error: Exception, seconds: float, *, writes: bool) -> Unavailable:
    """In words that name no address."""
    if isinstance(error, TimeoutError):
        return unclear(f"Keycloak did not answer within {seconds:g} s.", writes=writes)
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return Unavailable("Keycloak's certificate is not trusted: check url and ca_file.")
    if isinstance(error, aiohttp.ClientConnectorError):
        return Unavailable("Keycloak cannot be reached.")
    return unclear("The connection to Keycloak broke.", writes=writes)


@dataclass(slots=True)
class Answer:
    """As much of an httpx response as python-keycloak looks at. A real one is slow to make."""

    status_code: int
    headers: dict[str, str]
    content: bytes

    def json(self) -> Any:
        return loads(self.content)


class Connections:
    """A pool that is opened at its first use, when there is an event loop."""

    def __init__(self, tls: ssl.SSLContext, limit: int) -> None:
        self.limit = limit
        self._tls = tls
        self._session: aiohttp.ClientSession | None = None
        self._closed = False

    def session(self) -> aiohttp.ClientSession:
        if self._closed:
            raise Unavailable("The connection to Keycloak has been closed.")
        if self._session is None:
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=self._tls, limit=self.limit),
                # A cookie would carry something of one user's request into the next one's.
                cookie_jar=aiohttp.DummyCookieJar(),
                timeout=aiohttp.ClientTimeout(),
                trust_env=False,
            )
        return self._session

    async def close(self) -> None:
        self._closed = True
        if self._session:
            await self._session.close()


class Transport:
    """It speaks aiohttp, which is several times faster than httpx, and answers as python-keycloak expects."""

    def __init__(self, settings: KeycloakSettings) -> None:
        self.base_url = str(URL(settings.url)).rstrip("/")
        self._timeout = settings.timeout
        self._tls = ssl.create_default_context(cafile=settings.ca_file)
        self._slots = asyncio.Semaphore(CONCURRENT_REQUESTS)
        self._connections = Connections(self._tls, CONCURRENT_REQUESTS)

    def other_connections(self, limit: int) -> Connections:
        """To the same instance, for the caller to use and to close."""
        return Connections(self._tls, limit)

    def at(self, base_url: str) -> "Transport":
        """For another path on the same server. It shares the connections."""
        other = copy.copy(self)
        other.base_url = base_url
        return other

    async def send(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, object] | None = None,
        json: str | None = None,
        form: Mapping[str, str] | None = None,
        token: str | None = None,
        writes: bool = False,
        patience: float | None = None,
    ) -> Answer:
        """The path is already encoded. Any status is returned. `patience` extends the timeout."""
        timeout = max(self._timeout, patience or 0)
        url = URL(f"{self.base_url}/{path}{_query_string(query)}", encoded=True)
        headers = {"Accept": "application/json"}
        if token:
            headers["Authorization"] = f"Bearer {token}"
        if json or form:
            headers["Content-Type"] = "application/json" if json else "application/x-www-form-urlencoded"
        body = json or urlencode(form or {})
        sent = False
        try:
            async with asyncio.timeout(timeout) as deadline, self._slots:
                sent = True
                if writes:
                    # Sent with the little time that waiting has left, it would end in doubt.
                    deadline.reschedule(asyncio.get_running_loop().time() + timeout)
                return await self._exchange(method, url, headers, body, writes)
        except (aiohttp.ClientError, OSError) as error:
            raise explain_failure(error, timeout, writes=writes and sent) from error

    async def close(self) -> None:
        await self._connections.close()

    async def _exchange(
        self, method: str, url: URL, headers: dict[str, str], body: str, writes: bool
    ) -> Answer:
        async with self._connections.session().request(
            method,
            url,
            headers=headers,
            data=body.encode() or None,
            allow_redirects=False,
            middlewares=(send_once,) if writes else (),
        ) as answer:
            location = answer.headers.get("Location", "").encode(errors="replace").decode()
            return Answer(answer.status, {"Location": location}, await answer.read())


async def send_once(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """aiohttp would repeat a PUT or DELETE, and the second answer could deny what the first one did."""
    try:
        return await send(request)
    except aiohttp.ClientConnectorError:
        raise
    except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError) as error:
        raise aiohttp.ClientConnectionError from error


def _query_string(query: Mapping[str, object] | None) -> str:
    pairs = {
        name: str(value).lower() if isinstance(value, bool) else value
        for name, value in (query or {}).items()
        if value is not None
    }
    return f"?{urlencode(pairs, quote_via=quote)}" if pairs else ""
