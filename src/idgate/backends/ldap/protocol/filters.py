"""Search filters (RFC 4515). Values get into a filter through `equals` only."""

import unicodedata

from ldap3.utils.conv import escape_bytes

from idgate.backends.model import fold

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


def any_spelling(attribute: str, text: str) -> str:
    """Servers differ in how far they fold case and accents."""
    spellings = {text, fold(text), text.upper(), text.lower(), fold(text).replace("ss", "ß")}
    spellings |= {unicodedata.normalize(form, text) for form in ("NFC", "NFD")}
    return any_of(*(equals(attribute, spelling) for spelling in spellings))
