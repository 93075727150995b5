"""Search filters (RFC 4515). Values get into a filter through `equals` only."""

from ldap3.utils.conv import escape_bytes

ANYTHING = "(objectClass=*)"


def equals(attribute: str, value: str | bytes) -> str:
    # Every byte is escaped, because ldap3 also strips the white space around what it is given.
    raw = value if isinstance(value, bytes) else value.encode()
    return f"({attribute}={escape_bytes(raw)})"


def present(attribute: str) -> str:
    return f"({attribute}=*)"


def all_of(*conditions: str) -> str:
    return f"(&{''.join(conditions)})"


def any_of(*conditions: str) -> str:
    return f"(|{''.join(conditions)})"


def negated(condition: str) -> str:
    return f"(!{condition})"
