"""What a library needs to find the gateway's endpoints and keys (RFC 8414, RFC 7517)."""

from urllib.parse import unquote, urlsplit

from aiohttp import web
from typing_extensions import TypedDict

from idgate.gateway.api.oauth import introspection, routes
from idgate.gateway.api.web.grants import BEARER
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.auth.tokens import GatewayTokens
from idgate.gateway.state.keys import SECONDS_KEYS_ARE_CACHED

_KEYS_PATH = "/.well-known/jwks.json"
_METADATA_PATH = "/.well-known/oauth-authorization-server"
_CACHING = {"Cache-Control": f"max-age={SECONDS_KEYS_ARE_CACHED}"}
_CLIENT_METHODS = ["client_secret_basic", "client_secret_post"]


class PublicKeys(TypedDict):
    keys: list[dict[str, str]]


class Metadata(TypedDict):
    issuer: str
    token_endpoint: str
    introspection_endpoint: str
    jwks_uri: str
    grant_types_supported: list[str]
    response_types_supported: list[str]
    token_endpoint_auth_methods_supported: list[str]
    introspection_endpoint_auth_methods_supported: list[str]


def metadata_operations(tokens: GatewayTokens) -> list[Operation]:
    issuer = tokens.issuer
    metadata = Metadata(
        issuer=issuer,
        token_endpoint=issuer + routes.PATH,
        introspection_endpoint=issuer + introspection.PATH,
        jwks_uri=issuer + _KEYS_PATH,
        grant_types_supported=list(routes.GRANT_TYPES),
        response_types_supported=[],  # there is no authorization endpoint
        token_endpoint_auth_methods_supported=[*_CLIENT_METHODS, "none"],
        introspection_endpoint_auth_methods_supported=[*_CLIENT_METHODS, BEARER],
    )

    async def show_keys(_request: web.Request) -> web.Response:
        return web.json_response(PublicKeys(keys=tokens.public_keys()), headers=_CACHING)

    async def show_metadata(_request: web.Request) -> web.Response:
        return web.json_response(metadata, headers=_CACHING)

    # The RFC puts an issuer's path behind the well-known one.
    prefix = unquote(urlsplit(issuer).path)
    aliases = (_METADATA_PATH + prefix,) if prefix and not {"{", "}"} & set(prefix) else ()
    return [
        Operation(
            "GET",
            _KEYS_PATH,
            show_keys,
            "getKeys",
            "The keys that verify the gateway's tokens",
            {200: Reply("A JWK set.", PublicKeys)},
            tag="tokens",
            needs_caller=False,
            errors=None,
        ),
        Operation(
            "GET",
            _METADATA_PATH,
            show_metadata,
            "getMetadata",
            "Where the endpoints for tokens are",
            {200: Reply("RFC 8414.", Metadata)},
            tag="tokens",
            needs_caller=False,
            errors=None,
            aliases=aliases,
        ),
    ]
