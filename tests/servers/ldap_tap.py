"""Sits between the backend and a real server, records each request, and can spoil it."""

import socket
import ssl
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from tests.servers.ldap_relay import Relay

BIND, SEARCH, MODIFY, ADD, DELETE, RENAME, EXTENDED = 0x60, 0x63, 0x66, 0x68, 0x4A, 0x6C, 0x77
_SEARCH_DONE, _MORE_TO_COME = 0x65, (0x64, 0x73)


def elements(data):
    """The tags and contents of consecutive BER elements."""
    found = []
    while data:
        start, length = 2, data[1]
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(data[2:start])
        found.append((data[0], data[start : start + length]))
        data = data[start + length :]
    return found


def encoded(*parts):
    return b"".join(bytes([tag, 0x84]) + len(content).to_bytes(4) + content for tag, content in parts)


@dataclass
class Exchange:
    """One request. Its methods are the things that may happen to it."""

    parts: list
    """The message id, the operation and perhaps controls."""
    client: socket.socket
    server: socket.socket

    @property
    def operation(self):
        return self.parts[1][0]

    @property
    def is_write(self):
        return self.operation in (MODIFY, ADD, DELETE, RENAME, EXTENDED)

    def pass_on(self, before_reply=lambda: None):
        reply = self._ask_server()
        before_reply()
        self.client.sendall(reply)

    def refuse(self, code=51):
        reply = _SEARCH_DONE if self.operation == SEARCH else (self.operation | 0x20) + 1
        result = encoded((0x0A, bytes([code])), (0x04, b""), (0x04, b"see ldap://secret.invalid"))
        self.client.sendall(encoded((0x30, encoded(self.parts[0], (reply, result)))))

    def lose_request(self):
        raise ConnectionAbortedError

    def lose_reply(self):
        self._ask_server()
        raise ConnectionAbortedError

    def ignore(self):
        pass

    def trickle(self):
        for byte in self._ask_server():
            self.client.sendall(bytes([byte]))
            time.sleep(0.05)

    def garble(self):
        self.client.sendall(b"\x30\x03\x02\x01\xff")

    def _ask_server(self):
        self.server.sendall(encoded((0x30, encoded(*self.parts))))
        replies = [_read_message(self.server)]
        while replies[-1][1][0] in _MORE_TO_COME:
            replies.append(_read_message(self.server))
        return encoded(*((0x30, encoded(*reply)) for reply in replies))


class Tap(Relay):
    """Set `handle` to a function of an `Exchange`. The backend's side is never encrypted."""

    def __init__(self, site):
        self._target = urlsplit(site.backend_settings()["urls"][0])
        self._ca_file = site.ca_file
        self.handle = Exchange.pass_on
        self.seen = []
        super().__init__(self._connect_to_server)
        self.url = f"ldap://127.0.0.1:{self.port}"

    def before(self, placement):
        return placement.with_backend(urls=[self.url])

    def carry(self, client, server):
        while True:
            exchange = Exchange(_read_message(client), client, server)
            self.seen.append(exchange)
            self.handle(exchange)

    def count(self, operation):
        return sum(exchange.operation == operation for exchange in self.seen)

    def _connect_to_server(self):
        server = socket.create_connection((self._target.hostname, self._target.port))
        if self._target.scheme == "ldap":
            return server
        context = ssl.create_default_context(cafile=self._ca_file)
        return context.wrap_socket(server, server_hostname=self._target.hostname)


def _read_message(source):
    length = _read(source, 2)[1]
    if length & 0x80:
        length = int.from_bytes(_read(source, length & 0x7F))
    return elements(_read(source, length))


def _read(source, count):
    data = b""
    while len(data) < count:
        if not (more := source.recv(count - len(data))):
            raise ConnectionAbortedError
        data += more
    return data
