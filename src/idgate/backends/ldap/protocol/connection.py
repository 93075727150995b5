"""One blocking connection, used by one thread at a time. This is the only place that drives ldap3."""

import selectors
import socket
import ssl
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import ldap3

from idgate.backends.errors import Unavailable
from idgate.backends.ldap.protocol.dn import ROOT, Dn, rdn_text
from idgate.backends.ldap.protocol.filters import ANYTHING
from idgate.backends.ldap.protocol.messages import (
    NO_CONTROLS,
    Attributes,
    Code,
    Declined,
    Entry,
    Result,
    Search,
    Values,
)

_START_TLS = "1.3.6.1.4.1.1466.20037"
_PAGED_RESULTS = "1.2.840.113556.1.4.319"
_RECEIVE_BYTES = 65536
_SEARCH_RESULT_ENTRY = 4

Modifications = Mapping[str, Sequence[tuple[str, Values]]]


class ConnectionLost(Unavailable):
    """No answer came, and the connection is of no more use."""


class TimedOut(ConnectionLost):
    def __init__(self) -> None:
        super().__init__("The LDAP server did not answer in time.")


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: ssl.SSLContext | None
    start_tls: bool


class _SocketWithDeadline:
    """A plain timeout starts again with every byte, so a server that trickles would never trip it."""

    def __init__(self, inner: socket.socket, deadline: float) -> None:
        self.inner = inner
        self.deadline = deadline

    def armed(self) -> socket.socket:
        remaining = self.deadline - time.monotonic()
        if remaining <= 0:
            raise TimeoutError
        self.inner.settimeout(remaining)
        return self.inner

    def recv(self, _size: int) -> bytes:
        return self.armed().recv(_RECEIVE_BYTES)

    def sendall(self, data: bytes) -> None:
        self.armed().sendall(data)

    def close(self) -> None:
        self.inner.close()


class Connection:
    def __init__(self, endpoint: Endpoint, address: str, timeout: float) -> None:
        self.endpoint = endpoint
        self._timeout = timeout
        server = ldap3.Server(
            address, endpoint.port, get_info=ldap3.NONE, allowed_referral_hosts=[], connect_timeout=timeout
        )
        self._ldap: Any = ldap3.Connection(
            server,
            authentication=ldap3.SIMPLE,
            auto_referrals=False,
            auto_range=False,
            auto_escape=False,
            check_names=False,
            return_empty_attributes=False,
        )
        strategy = self._ldap.strategy
        strategy.decode_response_fast = partial(_decoded, strategy.decode_response_fast)
        deadline = time.monotonic() + timeout
        try:
            self._ldap.open(read_server_info=False)
        except Exception as error:
            if self._ldap.socket:
                self._ldap.socket.close()
            raise ConnectionLost("The LDAP server cannot be reached.") from error
        self._ldap.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = self._ldap.socket = _SocketWithDeadline(self._ldap.socket, deadline)
        if endpoint.tls:
            self._encrypt(endpoint.tls)

    def close(self) -> None:
        self._socket.close()

    def was_dropped(self) -> bool:
        """An idle connection has nothing to read, unless it is the server's goodbye."""
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket.inner, selectors.EVENT_READ)
            return bool(selector.select(0))

    def certificate(self) -> bytes | None:
        inner = self._socket.inner
        return inner.getpeercert(binary_form=True) if isinstance(inner, ssl.SSLSocket) else None

    def bind(self, dn: Dn, password: str, controls: Sequence[str] = ()) -> Result:
        # As bytes, since ldap3 would run text through SASLprep and so change some passwords.
        self._ldap.user, self._ldap.password = dn.text, password.encode()
        optional = [(control, False, None) for control in controls]
        return self._exchange(lambda: self._ldap.bind(read_server_info=False, controls=optional or None))

    def search(self, search: Search, page_size: int, seconds: float) -> list[Entry]:
        """Every page and every value, or an error."""
        deadline = time.monotonic() + seconds
        entries: list[Entry] = []
        cookie = None
        while True:
            paging = {"paged_size": page_size, "paged_cookie": cookie} if search.subtree else {}
            page, result = self._search_once(search, deadline, **paging)
            entries += page
            progress = result.controls.get(_PAGED_RESULTS)
            cookie = progress["cookie"] if isinstance(progress, dict) else None
            if not cookie:
                return [self._with_whole_ranges(entry, deadline) for entry in entries]

    def add(self, dn: Dn, attributes: Attributes) -> Result:
        listed = {name: list(values) for name, values in attributes.items() if values}
        return self._exchange(lambda: self._ldap.add(dn.text, attributes=listed))

    def modify(self, dn: Dn, modifications: Modifications) -> Result:
        return self._exchange(lambda: self._ldap.modify(dn.text, modifications))

    def rename(self, dn: Dn, new: Dn) -> Result:
        return self._exchange(lambda: self._ldap.modify_dn(dn.text, rdn_text(new.rdn)))

    def delete(self, dn: Dn) -> Result:
        return self._exchange(lambda: self._ldap.delete(dn.text))

    def set_password(self, dn: Dn, password: str) -> Result:
        operations = self._ldap.extend.standard
        return self._exchange(lambda: operations.modify_password(dn.text, new_password=password.encode()))

    def _encrypt(self, context: ssl.SSLContext) -> None:
        # Not left to ldap3, whose own check of the host name misses IP addresses from Python 3.12 on.
        if self.endpoint.start_tls:
            result = self._exchange(lambda: self._ldap.extended(_START_TLS))
            if result.code != Code.SUCCESS:
                self.close()
                raise Declined("StartTLS", result)
        try:
            self._socket.inner = context.wrap_socket(self._socket.armed(), server_hostname=self.endpoint.host)
        except OSError as error:
            self.close()
            raise _handshake_failure(error) from error

    def _search_once(self, search: Search, deadline: float, **paging: object) -> tuple[list[Entry], Result]:
        control = (search.required_control, True, search.control_value)
        result = self._exchange(
            lambda: self._ldap.search(
                search.base.text,
                search.condition,
                ldap3.SUBTREE if search.subtree else ldap3.BASE,
                # An alias could bring in an entry from outside the base.
                ldap3.DEREF_NEVER,
                list(search.attributes),
                controls=[control] if search.required_control else None,
                **paging,
            ),
            deadline,
        )
        if result.code in (Code.BUSY, Code.UNAVAILABLE):
            raise ConnectionLost(f"The LDAP server cannot answer at present: {result.cause}.")
        if result.code != Code.SUCCESS:
            raise Declined("a search", result)
        found, self._ldap.response = self._ldap.response, None
        return [_entry(item, search.base) for item in found if item["type"] == "searchResEntry"], result

    def _with_whole_ranges(self, entry: Entry, deadline: float) -> Entry:
        """Windows sends a long attribute in parts, named like `member;range=0-1499`."""
        ranged = [name for name in entry.attributes if ";range=" in name]
        if not ranged:
            return entry
        attributes = dict(entry.attributes)
        for part in ranged:
            name = part.partition(";")[0]
            values = list(entry.raw(part))
            del attributes[part]
            while not part.endswith("-*"):
                prefix = f"{name};range={len(values)}-"
                rest = Search(entry.dn, ANYTHING, [f"{prefix}*"], subtree=False)
                sent = next(iter(self._search_once(rest, deadline)[0]), Entry(entry.dn, {}))
                part = next((key for key in sent.attributes if key.startswith(prefix) and sent.raw(key)), "")
                if not part:
                    raise Unavailable("The LDAP server sent only a part of a group's members.")
                values += sent.raw(part)
            attributes[name] = values
        return Entry(entry.dn, attributes)

    def _exchange(self, request: Callable[[], object], deadline: float = float("inf")) -> Result:
        self._socket.deadline = min(deadline, time.monotonic() + self._timeout)
        self._ldap.result = None
        try:
            request()
            reply = self._ldap.result
            return Result(reply["result"], reply["message"] or "", _controls(reply))
        except Exception as error:  # On a garbled answer ldap3 raises whatever its decoder trips over.
            self.close()
            if time.monotonic() >= self._socket.deadline:
                raise TimedOut from error
            raise ConnectionLost("The connection to the LDAP server broke.") from error


def _decoded(by_ldap3: Callable[[Any], Any], message: Mapping[str, Any]) -> Any:
    """ldap3 would spend a quarter of a scan on turning values into text, of which we use none."""
    if message["protocolOp"] == _SEARCH_RESULT_ENTRY and not message["controls"]:
        # Each element is (class, is constructed, tag, content).
        dn, attributes = (element[3] for element in message["payload"])
        with suppress(UnicodeDecodeError):
            raw = {each[3][0][3].decode(): [value[3] for value in each[3][1][3]] for each in attributes}
            return {"type": "searchResEntry", "dn": dn.decode(), "raw_attributes": raw}
    return by_ldap3(message)


def _entry(item: Mapping[str, Any], base: Dn) -> Entry:
    try:
        dn = ROOT if base is ROOT else Dn.parse(item["dn"])
    except ValueError as error:
        raise Unavailable("The LDAP server sent an entry whose name cannot be read.") from error
    attributes = {
        sys.intern(name.lower()): values[0] if values and len(values) == 1 else tuple(values or ())
        for name, values in item["raw_attributes"].items()
    }
    return Entry(dn, attributes, _controls(item) or NO_CONTROLS)


def _controls(message: Mapping[str, Any]) -> dict[str, object]:
    return {oid: control["value"] for oid, control in (message.get("controls") or {}).items()}


def _handshake_failure(error: OSError) -> ConnectionLost:
    if isinstance(error, TimeoutError):
        return TimedOut()
    if isinstance(error, ssl.SSLCertVerificationError):
        return ConnectionLost(
            "The LDAP server's certificate was not accepted: it must be valid, name the host in urls, "
            "and come from an authority in ca_file or the system's store."
        )
    return ConnectionLost("The TLS handshake with the LDAP server failed.")
