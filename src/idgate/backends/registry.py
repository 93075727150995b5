"""The types of backend, by the name that the configuration gives as `type`."""

from collections.abc import Mapping
from typing import Any

from idgate.backends.directory import Backend
from idgate.backends.embedded.backend import EmbeddedBackend
from idgate.backends.keycloak.backend import KeycloakBackend
from idgate.backends.ldap.backend import LdapBackend

BACKEND_TYPES: Mapping[str, type[Backend[Any, Any]]] = {
    "embedded": EmbeddedBackend,
    "keycloak": KeycloakBackend,
    "ldap": LdapBackend,
}
