"""What the tests need of a place where tenants can live."""

import contextlib
import os
import secrets
from dataclasses import dataclass

import pytest

from idgate.backends.directory import Tenancy
from idgate.backends.registry import BACKEND_TYPES
from tests.servers.packages import MissingServer

ADMIN = "YUUVIS_TENANT_ADMIN"
INTEGRATOR = "YUUVIS_SYSTEM_INTEGRATOR"
MANAGER = "YUUVIS_MANAGE_SETTINGS"

# What `new_tenant()` sets up on every server: these roles, these groups with their roles, and no user.
ROLES = (ADMIN, INTEGRATOR, MANAGER, "editor", "viewer", "c#dev (50%)")
GROUPS = {"admins": (ADMIN,), "sales": ("viewer",), "staff": (), "R&D, Köln (*)": ("editor",)}

# Strong enough for every server's default policy.
PASSWORD = "Correct-Horse-7-battery"
OTHER_PASSWORD = "Another-Staple-9-ahead"


@dataclass(frozen=True)
class Placement:
    """A fresh tenant, as the configuration would describe it. Every server's `new_tenant()` returns one."""

    name: str
    backend: dict
    tenant: dict
    """Without the `backend` key."""

    def with_backend(self, **keys):
        """A key given as None is left out."""
        return Placement(self.name, _merged(self.backend, keys), self.tenant)

    def with_tenant(self, **keys):
        return Placement(self.name, self.backend, _merged(self.tenant, keys))


def _merged(section, keys):
    return {key: value for key, value in (section | keys).items() if value is not None}


def fresh_name():
    return f"t{secrets.token_hex(5)}"


def open_backend(placement):
    """Return the backend, which the caller closes, and the tenant's directory. It reads files."""
    kind = BACKEND_TYPES[placement.backend["type"]]
    backend = kind(kind.settings_model.model_validate(placement.backend))
    settings = kind.tenant_model.model_validate({"backend": "under-test", **placement.tenant})
    return backend, backend.directory(Tenancy(placement.name, settings))


@contextlib.contextmanager
def unless_missing(name):
    try:
        yield
    except MissingServer as missing:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"{name} is missing: {missing}")


@contextlib.contextmanager
def running(server):
    """The body of a session fixture, for anything that has `start()` and `stop()`."""
    with unless_missing(type(server).__name__):
        server.start()
    try:
        yield server
    finally:
        server.stop()
