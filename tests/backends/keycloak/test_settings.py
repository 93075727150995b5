"""The configuration keys, and which tenants would share a realm."""

import pytest
from pydantic import ValidationError

from idgate.backends.directory import Tenancy
from idgate.backends.keycloak.backend import KeycloakBackend
from idgate.backends.keycloak.settings import KeycloakSettings, KeycloakTenantSettings

SECRET = "hunter2-secret"
MINIMAL = {"type": "keycloak", "url": "http://127.0.0.1:8081", "username": "admin", "password": SECRET}


def settings(**keys):
    return KeycloakSettings.model_validate({k: v for k, v in (MINIMAL | keys).items() if v is not None})


def tenancy(name="acme", **keys):
    return Tenancy(name, KeycloakTenantSettings(backend="kc", **keys))


def overlap(one, other):
    return bool(KeycloakBackend.locations(*one) & KeycloakBackend.locations(*other))


def test_every_key_is_read_from_text():
    loaded = settings(
        discover="true", max_tenants="100", timeout="2s", audiences=["api"], login_client_id="web"
    )
    assert (loaded.discover, loaded.max_tenants, loaded.timeout, loaded.audiences) == (True, 100, 2, ("api",))
    assert SECRET not in repr(loaded)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"username": None}, "username and password go together"),
        ({"password": None}, "username and password go together"),
        ({"username": None, "password": None, "client_id": "gateway"}, "needs either"),
        ({"client_secret": SECRET}, "client_secret needs client_id"),
        ({"url": f"https://admin:{SECRET}@localhost"}, "must not hold credentials"),
        ({"url": "https://localhost", "ca_file": __file__}, "certificates in PEM format"),
        ({"max_tenants": "0"}, "greater than 0"),
    ],
)
def test_a_mistake_is_named_without_its_value(keys, message):
    with pytest.raises(ValidationError, match=message) as caught:
        settings(**keys)
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize(
    ("tenant", "message"),
    [
        (tenancy("master"), "master realm"),
        (tenancy(realm="MASTER"), "master realm"),
        (tenancy(".."), "cannot be"),
    ],
)
def test_a_realm_that_gives_power_over_others_is_no_tenant(tenant, message):
    backend = KeycloakBackend(settings())
    with pytest.raises(ValueError, match=message):
        backend.locations(backend.settings, tenant)
    with pytest.raises(ValueError, match=message):
        backend.directory(tenant)


def test_tenants_overlap_if_they_share_a_realm_or_an_issuer():
    acme = settings(public_url="https://login.example.com"), tenancy()

    assert overlap(acme, (settings(), tenancy("other", realm="acme")))
    assert overlap(acme, (settings(url="HTTP://localhost:8081/"), tenancy()))
    assert overlap(acme, (settings(url="https://LOGIN.example.com:443"), tenancy()))
    assert overlap(
        acme, (settings(url="http://localhost:1"), tenancy(public_url="https://login.example.com"))
    )
    assert not overlap(acme, (settings(), tenancy("Acme")))
    assert not overlap(acme, (settings(url="http://127.0.0.1:8082"), tenancy()))
    assert not overlap(acme, (settings(url="http://127.0.0.1:8081/auth"), tenancy()))
