"""From a file to a checked configuration, or to all of its mistakes at once."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from idgate.backends.directory import Location, Tenancy
from idgate.backends.registry import BACKEND_TYPES
from idgate.gateway.settings.document import Document
from idgate.gateway.settings.mistakes import ConfigurationError, KeyPath, explain, suggest
from idgate.gateway.settings.model import EVERY_TENANT, BackendEntry, Configuration, FileSettings, RoleNames

M = TypeVar("M", bound=BaseModel)


def load_configuration(file: Path, environment: Mapping[str, str] = os.environ) -> Configuration:
    return configuration_in(Document(file, environment))


def configuration_in(document: Document) -> Configuration:
    settings = _validate(document, (), document.data, FileSettings)
    backends = _backends(document)
    tenants = _tenants(document, settings.roles if settings else RoleNames())
    _check_tenants_are_apart(document, tenants, backends)
    if not any(backend.kind.discovers(backend.settings) for backend in backends.values()):
        _check_clients_name_known_tenants(document)
    if document.mistakes or settings is None:
        raise ConfigurationError(document.file, document.mistakes, document.sources)
    return Configuration(settings, backends, tenants, document.file, document.sources)


def _validate(document: Document, path: KeyPath, section: object, model: type[M]) -> M | None:
    try:
        return model.model_validate(section, context={"folder": document.folder})
    except ValidationError as error:
        for inner_path, message in explain(error, model):
            document.report((*path, *inner_path), message)
        return None


def _section(document: Document, name: str) -> dict[str, object]:
    section = document.data.get(name)
    return section if isinstance(section, dict) else {}


def _entries(document: Document, section: str) -> dict[str, dict[str, Any]]:
    """The well-formed entries. `FileSettings` reports the others."""
    return {name: entry for name, entry in _section(document, section).items() if isinstance(entry, dict)}


def _choice(
    document: Document, path: KeyPath, typed: object, choices: Mapping[str, object], what: str
) -> str | None:
    if isinstance(typed, str) and typed in choices:
        return typed
    complaint = f"there is no {what} {typed!r}" if isinstance(typed, str) else f"must name a {what}"
    document.report(path, complaint + suggest(typed if isinstance(typed, str) else "", choices))
    return None


def _backends(document: Document) -> dict[str, BackendEntry]:
    backends = {}
    for name, entry in _entries(document, "backends").items():
        path = ("backends", name)
        if type_name := _choice(document, (*path, "type"), entry.get("type"), BACKEND_TYPES, "backend type"):
            kind = BACKEND_TYPES[type_name]
            if settings := _validate(document, path, entry, kind.settings_model):
                backends[name] = BackendEntry(kind, settings)
    return backends


def _tenants(document: Document, roles: RoleNames) -> dict[str, Tenancy[Any]]:
    declared = _section(document, "backends")
    types = {name: str(entry.get("type")) for name, entry in _entries(document, "backends").items()}
    tenants = {}
    for name, entry in _entries(document, "tenants").items():
        path = ("tenants", name)
        backend = _choice(document, (*path, "backend"), entry.get("backend"), declared, "backend")
        kind = BACKEND_TYPES.get(types[backend]) if backend in types else None
        if kind and (settings := _validate(document, path, entry, kind.tenant_model)):
            tenants[name] = Tenancy(name, settings, roles.names)
    return tenants


def _check_tenants_are_apart(
    document: Document, tenants: Mapping[str, Tenancy[Any]], backends: Mapping[str, BackendEntry]
) -> None:
    owners: dict[Location, str] = {}
    for name, tenancy in tenants.items():
        backend = backends.get(tenancy.settings.backend)
        try:
            locations = backend.kind.locations(backend.settings, tenancy) if backend else set()
        except ValueError as error:
            document.report(("tenants", name), str(error))
            continue
        for location in locations:
            if (owner := owners.setdefault(location, name)) != name:
                document.report(("tenants", name), f"has the same users as the tenant {owner!r}")
    for location, name in owners.items():
        for length in range(1, len(location)):
            if (owner := owners.get(location[:length], name)) != name:
                document.report(
                    ("tenants", name), f"lies inside the tenant {owner!r}, which would see its users"
                )


def _check_clients_name_known_tenants(document: Document) -> None:
    known = _section(document, "tenants")
    for name, entry in _entries(document, "clients").items():
        listed = entry.get("tenants")
        for index, tenant in enumerate(listed if isinstance(listed, list) else ()):
            if tenant != EVERY_TENANT:
                _choice(document, ("clients", name, "tenants", index), tenant, known, "tenant")
