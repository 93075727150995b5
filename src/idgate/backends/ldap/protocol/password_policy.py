"""The controls of password policies (draft-behera-ldap-password-policy), which ldap3 does not decode."""

from idgate.backends.ldap.protocol.messages import Result

PASSWORD_POLICY = "1.3.6.1.4.1.42.2.27.8.5.1"  # noqa: S105

_WARNING, _GRACE_LOGINS_LEFT = b"\xa0", b"\x81"
_NOT_USABLE = b"\xa1"
_EXPIRED, _CHANGE_AFTER_RESET = b"\x81\x01\x00", b"\x81\x01\x02"


def demands_new_password(bind: Result) -> bool:
    """Servers say so only to somebody who gave the right password."""
    value = bind.controls.get(PASSWORD_POLICY)
    fields = _split(value)[0] if isinstance(value, bytes) else b""
    if fields.startswith(_WARNING):
        warning, fields = _split(fields)
        if warning.startswith(_GRACE_LOGINS_LEFT):
            return True
    return fields in (_EXPIRED, _CHANGE_AFTER_RESET)


def says_locked(usability: object) -> bool:
    """For the value of the account usability control."""
    return isinstance(usability, bytes) and usability.startswith(_NOT_USABLE)


def _split(encoded: bytes) -> tuple[bytes, bytes]:
    """The content of the first BER element, and what follows it."""
    start, length = 2, int.from_bytes(encoded[1:2])
    if length & 0x80:
        start += length & 0x7F
        length = int.from_bytes(encoded[2:start])
    return encoded[start : start + length], encoded[start + length :]
