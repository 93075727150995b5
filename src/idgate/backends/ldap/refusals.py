"""What a server's "no" to a change means for the caller."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from idgate.backends.errors import DirectoryError, EmailTaken, Rejected, Unsupported, UsernameTaken
from idgate.backends.ldap.protocol.messages import Code, Declined, Result

_BAD_VALUE = (
    Code.CONSTRAINT_VIOLATION,
    Code.VALUE_EXISTS,
    Code.INVALID_SYNTAX,
    Code.INVALID_DN,
    Code.NAMING_VIOLATION,
    Code.NOT_ALLOWED_ON_RDN,
)
_NOT_ALLOWED = (
    Code.UNDEFINED_ATTRIBUTE,
    Code.INSUFFICIENT_ACCESS,
    Code.UNWILLING,
    Code.OBJECT_CLASS_VIOLATION,
    Code.HAS_CHILDREN,
)
# One result stands for many causes, and only the server's words tell them apart.
_WEAK_PASSWORD = re.compile(r"0000052D|\bpassword\b", re.IGNORECASE)
_NOT_ASCII = re.compile("not 7-bit clean")
_NOT_UNIQUE = re.compile(r"non-unique|already exists|already in use|000021C8", re.IGNORECASE)


@contextmanager
def explained(
    action: str,
    fields: Mapping[str, str] | None = None,
    *,
    if_gone: DirectoryError | None = None,
    if_taken: DirectoryError | None = None,
) -> Iterator[None]:
    """`fields` names the caller's field for each attribute that is written."""
    try:
        yield
    except Declined as declined:
        gone = declined.result.code == Code.NO_SUCH_OBJECT
        if meaning := if_gone if gone else _meaning(declined.result, action, fields or {}, if_taken):
            raise meaning from declined
        raise


def _meaning(
    result: Result, action: str, fields: Mapping[str, str], if_taken: DirectoryError | None
) -> DirectoryError | None:
    field = _field_named_in(result.diagnostic, fields)
    if result.code == Code.ENTRY_EXISTS or (
        result.code in _BAD_VALUE and _NOT_UNIQUE.search(result.diagnostic)
    ):
        return if_taken or (EmailTaken() if field == "email" else UsernameTaken())
    by_policy = result.code in (Code.CONSTRAINT_VIOLATION, Code.UNWILLING)
    if by_policy and "password" in fields.values() and _WEAK_PASSWORD.search(result.diagnostic):
        message = "The password breaks the directory's policy for length, complexity, history or age."
        return Rejected(message, field="password")
    if result.code in _BAD_VALUE and _NOT_ASCII.search(result.diagnostic):
        return Rejected("In this directory, username must hold ASCII characters only.", field="username")
    message = f"The directory refused to {action}: {result.cause}."
    if result.code in _BAD_VALUE:
        return Rejected(message, field=field)
    return Unsupported(message) if result.code in _NOT_ALLOWED else None


def _field_named_in(diagnostic: str, fields: Mapping[str, str]) -> str | None:
    if len(fields) == 1:
        return next(iter(fields.values()))
    # A name before "=" is only a part of a DN, unless it begins a filter.
    words = set(re.findall(r"(?<=\()[\w-]+|[\w-]++(?!=)", diagnostic.lower()))
    return next((field for attribute, field in fields.items() if attribute.lower() in words), None)
