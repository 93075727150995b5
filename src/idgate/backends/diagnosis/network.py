"""Whether a server can be reached, and can be trusted. No credentials are sent."""

import asyncio
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509

from idgate.backends.diagnosis.certificates import explain_rejection, judge_dates
from idgate.backends.diagnosis.findings import Key, Report
from idgate.support.settings import is_loopback

Handshake = Callable[[ssl.SSLContext], bytes | None]
"""Blocks, and returns the server's certificate or raises `OSError`."""


@dataclass(frozen=True)
class Server:
    url: str
    host: str
    port: int
    key: Key
    timeout: float
    ca_file: Path | None

    def connect(self) -> socket.socket:
        return socket.create_connection((self.host, self.port), self.timeout)

    def shake_hands(self, context: ssl.SSLContext) -> bytes | None:
        with self.connect() as plain, context.wrap_socket(plain, server_hostname=self.host) as encrypted:
            return encrypted.getpeercert(binary_form=True)


async def examine_server(report: Report, server: Server, handshake: Handshake | None) -> None:
    """Without a handshake, the connection is not encrypted."""
    with report.trying("connection"):
        await _connect(report, server)
        if not (handshake or is_loopback(server.host) or report.failed):
            message = f"Passwords travel to {server.url} in clear."
            report.note(message, "Use TLS, unless the network between is yours alone.", *server.key)
    if handshake and not report.failed:
        with report.trying("certificate"):
            try:
                await _verify(report, server, handshake)
            except OSError as error:
                cause = getattr(error, "reason", None) or error.strerror or "no answer"
                report.error(
                    f"The TLS handshake with {server.url} failed ({cause}).",
                    "Check that the server speaks TLS 1.2 or later on this port, and is not frozen.",
                    *server.key,
                )


async def _connect(report: Report, server: Server) -> None:
    try:
        (await asyncio.to_thread(server.connect)).close()
    except (socket.gaierror, UnicodeError):
        message, fix = f"The name {server.host} cannot be resolved.", "Correct the host name, or the DNS."
    except TimeoutError:
        message = f"{server.url} accepts no connection within {server.timeout:g} s."
        fix = "Check the address, and any firewall on the way."
    except OSError as error:
        message = f"{server.url} cannot be reached: {error.strerror}."
        fix = "Start the server, or correct the host and the port."
    else:
        report.ok(f"{server.url} accepts connections.")
        return
    report.error(message, fix, *server.key)


async def _verify(report: Report, server: Server, handshake: Handshake) -> None:
    def certificate(*, verified: bool) -> x509.Certificate:
        context = ssl.create_default_context(cafile=server.ca_file)
        if not verified:  # only to describe the one that has been rejected
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        try:
            return x509.load_der_x509_certificate(handshake(context) or b"")
        except ssl.SSLError:
            raise
        except ValueError:
            raise OSError(0, "its certificate is malformed") from None

    try:
        judge_dates(report, await asyncio.to_thread(certificate, verified=True), server.url, server.key)
    except ssl.SSLCertVerificationError as error:
        rejected = await asyncio.to_thread(certificate, verified=False)
        explain_rejection(report, error, rejected, server.url, server.key)
