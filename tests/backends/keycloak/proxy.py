"""A loopback proxy in front of a real Keycloak, which counts requests and spoils chosen ones."""

from dataclasses import dataclass

import aiohttp
from aiohttp import web
from yarl import URL


@dataclass(frozen=True)
class Call:
    method: str
    path: str

    @property
    def is_admin(self):
        return self.path.startswith("/admin/")

    @property
    def is_write(self):
        return self.is_admin and self.method != "GET"


async def forward(request, send):
    return await send()


async def refuse(request, send):
    """Keycloak never sees the request, and the gateway can tell."""
    return web.Response(status=429)


async def lose_request(request, send):
    """Keycloak never sees the request, but the gateway cannot tell."""
    request.transport.abort()
    return web.Response()


async def lose_answer(request, send):
    await send()
    return await lose_request(request, send)


def answer(**response):
    async def treatment(request, send):
        return web.Response(**response)

    return treatment


class Proxy:
    """`choose(call)` returns one of the treatments above, or None to forward."""

    def __init__(self, upstream):
        self.upstream = upstream
        self.calls = []
        self.choose = lambda call: None

    async def __aenter__(self):
        self._client = aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar())
        self._runner = web.ServerRunner(web.Server(self._handle, handler_cancellation=True))
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *exception):
        await self._runner.cleanup()
        await self._client.close()

    def before(self, placement):
        return placement.with_backend(url=self.url, public_url=self.upstream)

    def count(self, text):
        return sum(text in call.path for call in self.calls)

    async def _handle(self, request):
        call, body = Call(request.method, request.raw_path), await request.read()
        self.calls.append(call)

        async def send():
            url = URL(self.upstream + request.raw_path, encoded=True)
            headers = _only(request.headers, "Accept", "Authorization", "Content-Type")
            async with self._client.request(call.method, url, headers=headers, data=body or None) as reply:
                headers = _only(reply.headers, "Content-Type", "Location")
                return web.Response(status=reply.status, headers=headers, body=await reply.read())

        return await (self.choose(call) or forward)(request, send)


def _only(headers, *names):
    return {name: headers[name] for name in names if name in headers}
