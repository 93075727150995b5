"""A reply that skips aiohttp's negotiation of length and connection, which would slow a cached read."""

from typing import cast

from aiohttp import hdrs, web
from aiohttp.helpers import rfc822_formatted_time
from aiohttp.http import HttpVersion11
from multidict import CIMultiDict


def ok_reply(request: web.Request, headers: CIMultiDict[str], body: bytes) -> web.Response:
    is_plain = request.method == "GET" and request.keep_alive and request.version == HttpVersion11
    return (_Ready if is_plain else web.Response)(body=body, headers=headers)


class _Ready(web.Response):
    keep_alive = True

    def force_close(self) -> None:
        self.keep_alive = False
        self.headers[hdrs.CONNECTION] = "close"

    async def prepare(self, request: web.BaseRequest) -> None:
        headers, body, writer = self.headers, cast(bytes, self.body), request.writer
        headers[hdrs.CONTENT_LENGTH] = str(len(body))
        headers[hdrs.DATE] = rfc822_formatted_time()
        await writer.write_headers("HTTP/1.1 200 OK", headers)
        await writer.write_eof(body)

    async def write_eof(self, data: bytes = b"") -> None:
        """`prepare` has sent it all."""
