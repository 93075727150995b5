"""The capability of a backend whose own HTTP interfaces can be reached through the gateway."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import Any

Headers = Sequence[tuple[str, str]]
Representation = Mapping[str, Any]

READING_METHODS = ("GET", "HEAD", "OPTIONS")


@dataclass(frozen=True)
class RelayedRequest:
    method: str
    path: tuple[str, ...]
    """Decoded segments below the realm, or below the resources. Each arrives as exactly one segment."""
    trailing_slash: bool
    query: str = field(repr=False)
    """Still encoded."""
    headers: Headers = field(repr=False)
    """As the caller sent them. The relay picks those that may cross."""
    body: bytes | AsyncIterator[bytes] = field(repr=False)
    """A stream that raises a `DirectoryError` breaks the request off with that error."""
    address: str
    """The caller's."""
    gateway_url: str
    """What stands for the backend's own address in the caller's eyes."""

    @property
    def writes(self) -> bool:
        return self.method not in READING_METHODS


@dataclass(frozen=True)
class RelayedReply:
    status: int
    headers: Headers = field(default=(), repr=False)
    """Fit for the caller."""
    body: bytes | AsyncIterator[bytes] = field(default=b"", repr=False)
    """A stream raises `Unavailable` rather than end early."""


Exchange = AbstractAsyncContextManager[RelayedReply]
"""Entering sends the request and waits for the head of the reply. Leaving frees the connection."""


@dataclass(frozen=True)
class UserState:
    id: str
    """In the backend's own spelling."""
    enabled: bool


class Relay(ABC):
    """Any status is a reply, unless it says that the backend is down or does not know the gateway."""

    @abstractmethod
    def administer(self, realm: str, request: RelayedRequest) -> Exchange:
        """With the gateway's own account, in place of the caller's credentials."""

    @abstractmethod
    def visit(self, realm: str, request: RelayedRequest) -> Exchange:
        """A realm's public pages and endpoints, with no rights but the caller's own."""

    @abstractmethod
    def fetch_resource(self, request: RelayedRequest) -> Exchange:
        """A file that those pages refer to."""

    @abstractmethod
    def has_public_address(self, tenant_settings: Any) -> bool:
        """If not, the tenant's pages and tokens would name the address at which the gateway calls."""

    @abstractmethod
    async def list_realms(self, *, brief: bool) -> Sequence[Representation]:
        """All that the gateway's account sees, tenants or not. Each has its name under `realm`."""

    @abstractmethod
    async def create_realm(self, representation: Representation) -> None: ...

    @abstractmethod
    async def find_user(self, realm: str, user_id: str) -> UserState | None:
        """Whom a relayed request with this id would reach."""

    @abstractmethod
    async def end_all_sessions(self, realm: str) -> None: ...


class OffersRelay:
    """A second base class for a `Backend`."""

    relay: Relay
