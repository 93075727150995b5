"""Which headers cross the gateway on a relayed request and on its reply."""

import re
from urllib.parse import urlsplit

from idgate.backends.relay import Headers, RelayedRequest

# Requests go by what is allowed: no list could name every header that some server takes for a proxy's word.
_TO_ADMIN_API = re.compile("accept|accept-language|content-type")
_TO_RESOURCES = re.compile("accept(-.+)?|if-.+|range|cache-control|pragma|user-agent")
_TO_LOGINS = re.compile(
    f"{_TO_RESOURCES.pattern}|content-type|authorization|cookie|origin|referer|dpop|purpose"
    "|access-control-request-.+|sec-(fetch-.+|ch-.+|purpose)|oauth-client-attestation(-pop)?"
)
_FROM_ADMIN_API = re.compile("content-(type|length|encoding|disposition|security-policy)|cache-control|allow")
_HOP_BY_HOP = re.compile("connection|keep-alive|proxy-.+|te|trailer|transfer-encoding|upgrade")
_ABOUT_THE_SERVER = re.compile("server|date|via|alt-svc|forwarded|x-forwarded-.+")
_ADDRESSES = ("location", "content-location")
_IN_ADMIN_API = re.compile(r"(?:https?://[^/]*)?.*?(/admin/realms/.*)")


def to_admin_api(request: RelayedRequest) -> Headers:
    # No forwarding headers: with them Keycloak could expect another issuer in the gateway's token.
    headers = _allowed(request.headers, _TO_ADMIN_API)
    return headers if isinstance(request.body, bytes) else [*headers, *_length(request)]


def to_logins(request: RelayedRequest) -> Headers:
    return [*_allowed(request.headers, _TO_LOGINS), *_forwarding(request)]


def to_resources(request: RelayedRequest) -> Headers:
    return [*_allowed(request.headers, _TO_RESOURCES), *_forwarding(request)]


def from_admin_api(headers: Headers, gateway_url: str) -> Headers:
    """Keycloak may name any of its addresses in `Location`, so only the path is kept."""
    places = (_IN_ADMIN_API.fullmatch(value) for name, value in headers if name.lower() == "location")
    locations = [("Location", gateway_url + place[1]) for place in places if place]
    return [*_allowed(headers, _FROM_ADMIN_API), *locations]


def from_logins(headers: Headers, internal_url: str, gateway_url: str) -> Headers:
    def outward(address: str) -> str:
        below = address.removeprefix(internal_url)
        return gateway_url + below if below != address and below[:1] in ("", "/", "?", "#") else address

    return [
        (name, outward(value) if name.lower() in _ADDRESSES else value)
        for name, value in _end_to_end(headers)
        if not _ABOUT_THE_SERVER.fullmatch(name.lower())
    ]


def _allowed(headers: Headers, names: re.Pattern[str]) -> Headers:
    return [(name, value) for name, value in _end_to_end(headers) if names.fullmatch(name.lower())]


def _end_to_end(headers: Headers) -> Headers:
    listed = ",".join(value for name, value in headers if name.lower() == "connection")
    for_this_hop = {name.strip() for name in listed.lower().split(",")}
    return [
        (name, value)
        for name, value in headers
        if name.lower() not in for_this_hop and not _HOP_BY_HOP.fullmatch(name.lower())
    ]


def _length(request: RelayedRequest) -> Headers:
    return [(name, value) for name, value in request.headers if name.lower() == "content-length"]


def _forwarding(request: RelayedRequest) -> Headers:
    """In both forms, since Keycloak reads only the one that its option proxy-headers names."""
    gateway = urlsplit(request.gateway_url)
    node = f"[{request.address}]" if ":" in request.address else request.address
    return [
        ("Forwarded", f'for="{node}";host="{gateway.netloc}";proto={gateway.scheme}'),
        ("X-Forwarded-For", request.address),
        ("X-Forwarded-Host", gateway.netloc),
        ("X-Forwarded-Proto", gateway.scheme),
    ]
