"""Distinguished names (RFC 4514). ldap3's parser refuses spaces that servers take, and keeps escapes."""

import functools
import operator
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile

Rdn = tuple[tuple[str, str], ...]
"""Attribute names with their unescaped values."""

_PART = re.compile(r" *([A-Za-z][A-Za-z0-9-]*|[0-9.]+) *= *((?:[^\\,+]|\\.)*+)([,+]|\Z)", re.DOTALL)
_ESCAPE_OR_PADDING = re.compile(rb"\\([0-9A-Fa-f]{2})|\\(.)| +\Z", re.DOTALL)
_NEEDS_ESCAPE = re.compile(r'[\x00-\x1f"#+,;<=>\\]|\A | \Z')


def comparable(value: str) -> str:
    """A value as servers compare it. Not `fold`: to a server, Strauß and Strauss are two people."""
    return " ".join(filter(None, unicodedata.normalize("NFC", value.lower()).split(" ")))


def rdn_text(rdn: Iterable[tuple[str, str]]) -> str:
    return "+".join(f"{name}={_escape(value)}" for name, value in rdn)


@dataclass(frozen=True, slots=True)
class Dn:
    """Equal to every other spelling of the same name."""

    path: tuple[str, ...]
    """Comparable RDNs, from the top of the tree down."""
    text: str = field(compare=False)

    @classmethod
    def parse(cls, text: str) -> "Dn":
        """Raise `ValueError` unless this names an entry."""
        rdn, rest = _first_rdn(text)
        return cls((*_upper_path(rest), _comparable_rdn(rdn)), text)

    @classmethod
    def of(cls, rdns: Iterable[Rdn]) -> "Dn":
        return cls.parse(",".join(map(rdn_text, rdns)))

    @property
    def rdn(self) -> Rdn:
        return _first_rdn(self.text)[0] if self.text else ()  # the root entry has none

    @property
    def rdns(self) -> tuple[Rdn, ...]:
        """As written, from the entry up. Not kept, since a scan holds a name for every user."""
        return tuple(_rdns(self.text))

    @property
    def domain(self) -> "Dn":
        """The `dc` parts at the end, or else the top entry."""
        parts = len(list(takewhile(lambda rdn: rdn.startswith("dc="), self.path)))
        return Dn.of(self.rdns[-max(parts, 1) :])

    def child(self, rdn: Rdn) -> "Dn":
        return Dn.of((rdn, *self.rdns))

    def renamed(self, rdn: Rdn) -> "Dn":
        return Dn.of((rdn, *self.rdns[1:]))

    def common_ancestor(self, other: "Dn") -> "Dn | None":
        shared = len(list(takewhile(bool, map(operator.eq, self.path, other.path))))
        return Dn.of(self.rdns[-shared:]) if shared else None

    def is_within(self, base: "Dn") -> bool:
        return self.path[: len(base.path)] == base.path


ROOT = Dn((), "")
"""The entry in which a server describes itself."""


def _first_rdn(text: str) -> tuple[Rdn, str | None]:
    """With what follows its comma, if it has one."""
    rdn: Rdn = ()
    position = 0
    while part := _PART.match(text, position):
        rdn, position = (*rdn, (part[1], _unescape(part[2]))), part.end()
        if part[3] != "+":
            return rdn, text[position:] if part[3] else None
    raise ValueError("must be a distinguished name, such as ou=people,dc=example,dc=com")


def _rdns(text: str | None) -> Iterator[Rdn]:
    while text is not None:
        rdn, text = _first_rdn(text)
        yield rdn


@functools.lru_cache(maxsize=1024)  # Nearly all entries share it with many others.
def _upper_path(text: str | None) -> tuple[str, ...]:
    return tuple(map(_comparable_rdn, _rdns(text)))[::-1]


def _comparable_rdn(rdn: Rdn) -> str:
    return rdn_text(sorted([(name.lower(), comparable(value)) for name, value in rdn]))


def _escape(value: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda special: f"\\{ord(special[0]):02X}", value)


def _unescape(value: str) -> str:
    if "\\" not in value:
        return value.rstrip(" ")

    def plain(escape: re.Match[bytes]) -> bytes:
        return bytes([int(escape[1], 16)]) if escape[1] else escape[2] or b""

    return _ESCAPE_OR_PADDING.sub(plain, value.encode()).decode(errors="replace")
