"""The configuration keys, and which tenants would share users."""

from dataclasses import fields

import pytest
from pydantic import ValidationError

from idgate.backends.directory import Tenancy
from idgate.backends.ldap.backend import LdapBackend
from idgate.backends.ldap.flavors.flavor import AttributeNames
from idgate.backends.ldap.settings import AttributeOverrides, LdapSettings, LdapTenantSettings

VALID = {"type": "ldap", "urls": ["ldaps://a.invalid"], "bind_dn": "cn=gateway,dc=x", "bind_password": "pw"}


def settings(**keys):
    return LdapSettings.model_validate(VALID | keys)


def tenant_settings(**keys):
    return LdapTenantSettings.model_validate({"backend": "corp", "users_dn": "ou=people,dc=x"} | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"urls": []},
        {"urls": ["https://hunter2"]},
        {"urls": ["ldaps://me:hunter2@a.invalid"]},
        {"urls": ["ldaps://a.invalid/dc=hunter2"]},
        {"urls": ["ldaps://hunter2:99999"]},
        {"urls": [["hunter2"]]},
        {"bind_dn": "hunter2"},
        {"bind_password": ""},
        {"flavor": "hunter2"},
        {"attributes": {"email": "hunter2)(uid=*"}},
        {"user_filter": "hunter2=*"},
        {"user_filter": "(a=hunter2)(b=c)"},
        {"user_filter": "(a=hunter2))((b=c)"},
        {"ca_file": __file__},
    ],
)
def test_a_mistake_is_reported_under_its_key_without_the_value(keys):
    with pytest.raises(ValidationError) as raised:
        settings(**keys)
    assert {error["loc"][0] for error in raised.value.errors()} == set(keys)
    assert "hunter2" not in str(raised.value)


def test_plain_text_needs_consent_off_loopback():
    with pytest.raises(ValidationError, match="insecure_allow_plaintext"):
        settings(urls=["ldaps://a.invalid", "ldap://b.invalid"])
    assert settings(urls=["ldap://b.invalid"], start_tls="true").urls[0].port == 389
    assert settings(urls=["ldap://b.invalid"], insecure_allow_plaintext="true").urls[0].host == "b.invalid"
    assert settings(urls=["ldap://[::1]:1389"]).urls[0].host == "::1"


def test_settings_can_be_written_out_and_described():
    assert settings().model_dump(mode="json")["urls"] == ["ldaps://a.invalid:636"]
    assert tenant_settings().model_dump(mode="json")["users_dn"] == "ou=people,dc=x"
    assert LdapSettings.model_json_schema()["properties"]["bind_dn"]["type"] == "string"


def test_every_attribute_name_can_be_overridden():
    assert set(AttributeOverrides.model_fields) == {field.name for field in fields(AttributeNames)}


def test_one_base_cannot_hold_both_groups_and_roles():
    with pytest.raises(ValidationError, match="roles_dn must differ"):
        tenant_settings(groups_dn="ou=g,dc=x", roles_dn="OU=G, dc=x")


@pytest.mark.parametrize(
    ("urls", "users_dn", "overlaps"),
    [
        (["ldaps://a.invalid"], "OU=People, DC=X", True),
        (["ldaps://a.invalid"], "ou=sales,ou=people,dc=x", True),
        (["ldaps://a.invalid"], "dc=x", True),
        (["ldaps://b.invalid", "ldap://A.invalid."], "ou=people,dc=x", True),
        (["ldaps://a.invalid"], "ou=people2,dc=x", False),
        (["ldaps://a.invalid:1636"], "ou=people,dc=x", False),
        (["ldaps://b.invalid"], "ou=people,dc=x", False),
    ],
)
def test_equal_or_nested_bases_on_one_server_overlap(urls, users_dn, overlaps):
    (mine,) = LdapBackend.locations(settings(), Tenancy("a", tenant_settings()))
    others = LdapBackend.locations(
        settings(urls=urls, start_tls=True), Tenancy("b", tenant_settings(users_dn=users_dn))
    )
    assert any(mine[: len(other)] == other[: len(mine)] for other in others) == overlaps
