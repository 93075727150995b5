"""Asking Keycloak's search for at least everybody whom the gateway's own search would find."""

import re

from idgate.backends.model import fold

# Any search leaves service accounts out, while `enabled` alone would bring them in.
_EVERYBODY = "*"

_LONGEST_FRAGMENT = 64

# Keycloak splits at spaces, has wildcards, and leaves case to its database, which may know ASCII only.
# So other characters are unsafe, and so are letters that may stand for one: "ss" for ß, "fi" for a ligature.
_UNSAFE = re.compile(
    r"st?|k|f+[il]?|^[ilnt]|[ia]\Z|[ia](?=[^\x00-\x7f])|(?<=[^\x00-\x7f])n|[^a-z0-9@.-]",
)


def narrowing(search: str) -> str:
    """A value for Keycloak's `search` parameter. What it finds still has to be filtered."""
    fragment = max(_UNSAFE.split(fold(search)), key=len)[:_LONGEST_FRAGMENT]
    return f"*{fragment}*" if fragment else _EVERYBODY
