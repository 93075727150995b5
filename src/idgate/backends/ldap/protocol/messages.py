"""What is sent to a server, and what comes back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from types import MappingProxyType

from ldap3.core.results import RESULT_CODES

from idgate.backends.errors import Unavailable
from idgate.backends.ldap.protocol.dn import Dn, comparable
from idgate.backends.ldap.protocol.filters import ANYTHING

Values = Sequence[str | bytes]
Attributes = Mapping[str, Values]
"""In a change, each attribute gets exactly these values. None at all removes it."""
NO_CONTROLS: Mapping[str, object] = MappingProxyType({})


class Code(IntEnum):
    SUCCESS = 0
    OPERATIONS_ERROR = 1
    TIME_LIMIT = 3
    SIZE_LIMIT = 4
    STRONGER_AUTH_REQUIRED = 8
    REFERRAL = 10
    ADMIN_LIMIT = 11
    UNAVAILABLE_EXTENSION = 12
    CONFIDENTIALITY_REQUIRED = 13
    UNDEFINED_ATTRIBUTE = 17
    CONSTRAINT_VIOLATION = 19
    VALUE_EXISTS = 20
    INVALID_SYNTAX = 21
    NO_SUCH_OBJECT = 32
    INVALID_DN = 34
    INAPPROPRIATE_AUTH = 48
    INVALID_CREDENTIALS = 49
    INSUFFICIENT_ACCESS = 50
    BUSY = 51
    UNAVAILABLE = 52
    UNWILLING = 53
    NAMING_VIOLATION = 64
    OBJECT_CLASS_VIOLATION = 65
    HAS_CHILDREN = 66
    NOT_ALLOWED_ON_RDN = 67
    ENTRY_EXISTS = 68
    OTHER = 80


_NEEDS_TLS = "it demands an encrypted connection: use ldaps:// or start_tls"
_CAUSES: Mapping[int, str] = {
    Code.TIME_LIMIT: "its time limit cut the answer short",
    Code.SIZE_LIMIT: "its size limit cut the answer short: lift it for bind_dn",
    Code.ADMIN_LIMIT: "a size limit or a like limit cut the answer short: lift it for bind_dn",
    Code.REFERRAL: "it refers to another server, and referrals are not followed",
    Code.STRONGER_AUTH_REQUIRED: _NEEDS_TLS,
    Code.CONFIDENTIALITY_REQUIRED: _NEEDS_TLS,
    Code.INSUFFICIENT_ACCESS: "the account in bind_dn lacks the right",
    Code.HAS_CHILDREN: "there are other entries below the entry",
}


@dataclass(frozen=True, slots=True)
class Result:
    code: int
    diagnostic: str = field(default="", repr=False)
    """May hold addresses and other people's names, so it is searched but never shown."""
    controls: Mapping[str, object] = field(default_factory=dict)

    @property
    def cause(self) -> str:
        return _CAUSES.get(self.code) or f"result {self.code} ({RESULT_CODES.get(self.code, 'unknown')})"


class Declined(Unavailable):
    """The server clearly said no. It counts as a fault unless a caller knows what the result means."""

    def __init__(self, request: str, result: Result) -> None:
        super().__init__(f"The LDAP server declined {request}: {result.cause}.")
        self.result = result


@dataclass(frozen=True, slots=True)
class Search:
    base: Dn
    condition: str = ANYTHING
    attributes: Sequence[str] = ()
    subtree: bool = True
    required_control: str | None = None
    control_value: bytes | None = None


@dataclass(frozen=True, slots=True)
class Entry:
    dn: Dn
    attributes: Mapping[str, bytes | Sequence[bytes]]
    """By name in lower case. A single value is bare, since a scan holds every entry."""
    controls: Mapping[str, object] = field(default_factory=lambda: NO_CONTROLS)

    def raw(self, attribute: str) -> Sequence[bytes]:
        values = self.attributes.get(attribute.lower(), ())
        return (values,) if isinstance(values, bytes) else values

    def texts(self, attribute: str) -> list[str]:
        """The value that names the entry comes first, and the others in the server's order."""
        texts = [value.decode(errors="replace") for value in self.raw(attribute)]
        if len(texts) > 1:
            naming = {comparable(value) for name, value in self.dn.rdn if name.lower() == attribute.lower()}
            texts.sort(key=lambda text: comparable(text) not in naming)
        return texts

    def text(self, attribute: str) -> str | None:
        """The one value that is shown. A blank one is none."""
        return next(filter(str.strip, self.texts(attribute)), None)

    def has(self, attribute: str, value: str) -> bool:
        return any(text.lower() == value.lower() for text in self.texts(attribute))
