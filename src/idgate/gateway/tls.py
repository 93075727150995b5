"""Serves the configured certificate, and a renewed one without a restart."""

import asyncio
import ssl

import structlog

from idgate.gateway.settings.model import TlsSettings
from idgate.gateway.settings.text import digest_of

SECONDS_BETWEEN_LOOKS = 2.0

log = structlog.get_logger()


class Certificate:
    def __init__(self, settings: TlsSettings) -> None:
        """Reads files."""
        self._settings = settings
        self._seen = self._digests()
        self.context = self._newest = settings.context()
        self.context.sni_callback = self._hand_over

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(SECONDS_BETWEEN_LOOKS)
            await asyncio.to_thread(self._look)

    def _look(self) -> None:
        if (digests := self._digests()) != self._seen:
            self._seen = digests
            try:
                self._newest = self._settings.context()
            except ValueError as error:
                log.warning("the old certificate stays", cause=str(error))
            else:
                log.info("certificate renewed")

    def _hand_over(
        self, connection: ssl.SSLObject | ssl.SSLSocket, _name: str | None, _context: object
    ) -> None:
        """Loading into the context in use would break it if the files did not match."""
        connection.context = self._newest

    def _digests(self) -> list[bytes | None]:
        return [digest_of(file) for file in (self._settings.cert_file, self._settings.key_file)]
