"""Realms whose users come from an LDAP server behind Keycloak."""

import pytest

from idgate.backends.errors import Rejected, Unsupported, UserNotFound
from idgate.backends.model import Password, UserQuery, Verdict
from tests.servers.site import OTHER_PASSWORD, PASSWORD
from tests.servers.slapd import ADMIN_DN


@pytest.fixture
def federated_realm(new_realm, slapd):
    """Ann, Mia and Zoe are in LDAP, and Keycloak has not seen them yet. Bob is Keycloak's own."""

    async def federated_realm(edit_mode, *, imports):
        realm = await new_realm()
        await realm.add("bob", groups=["sales"])
        users_dn = slapd.new_tenant().tenant["users_dn"]
        for name in ["zoe", "ann", "mia"]:
            slapd.add_person(users_dn, name, userPassword=PASSWORD)
        config = {
            "connectionUrl": slapd.url,
            "authType": "simple",
            "bindDn": ADMIN_DN,
            "bindCredential": slapd.admin_password,
            "vendor": "other",
            "usersDn": users_dn,
            "userObjectClasses": "inetOrgPerson",
            "usernameLDAPAttribute": "uid",
            "rdnLDAPAttribute": "uid",
            "uuidLDAPAttribute": "entryUUID",
            "editMode": edit_mode,
            "importEnabled": str(imports).lower(),
        }
        provider = {
            "name": "ldap",
            "providerId": "ldap",
            "providerType": "org.keycloak.storage.UserStorageProvider",
        }
        realm.admin(
            "POST", "components", provider | {"config": {key: [value] for key, value in config.items()}}
        )
        return realm

    return federated_realm


async def find(realm, name):
    [user] = (await realm.directory.list_users(UserQuery(search=name))).users
    return user


@pytest.mark.parametrize("imports", [True, False])
async def test_counts_pages_and_filters_cover_users_that_keycloak_has_not_imported(federated_realm, imports):
    realm = await federated_realm("READ_ONLY", imports=imports)

    assert (await realm.directory.list_users(UserQuery(max=0))).total == 4
    assert [await realm.names(first=first, max=2) for first in [0, 2]] == [["ann", "bob"], ["mia", "zoe"]]
    assert await realm.names(enabled=False) == []
    assert await realm.names(role="viewer") == ["bob"]
    assert await realm.verdict("mia", PASSWORD) is Verdict.RIGHT


@pytest.mark.parametrize("imports", [True, False])
async def test_what_a_read_only_provider_forbids_is_named(federated_realm, imports):
    realm = await federated_realm("READ_ONLY", imports=imports)
    ann = await find(realm, "ann")
    writes = [
        lambda: realm.change(ann, last_name="Lost"),
        lambda: realm.change(ann, password=Password(OTHER_PASSWORD)),
        lambda: realm.directory.delete_user(ann),
    ]
    if not imports:
        editor = await realm.roles("editor")
        writes += [lambda: realm.change(ann, enabled=False), lambda: realm.change(ann, add_roles=editor)]

    for write in writes:
        with pytest.raises((Rejected, Unsupported), match="User federation"):
            await write()
    await realm.directory.delete_user(await find(realm, "bob"))
    assert await realm.names() == ["ann", "mia", "zoe"]


async def test_a_writable_provider_takes_changes_and_deletions(federated_realm):
    realm = await federated_realm("WRITABLE", imports=True)
    ann = await realm.change(
        await find(realm, "ann"), last_name="Lee", join_groups=await realm.groups("sales")
    )
    assert (ann.last_name, await realm.names(role="viewer")) == ("Lee", ["ann", "bob"])

    await realm.directory.delete_user(ann)
    assert await realm.names() == ["bob", "mia", "zoe"]


async def test_text_that_looks_like_a_federated_id_finds_nobody(realm):
    for user_id in ["f:", "f:x", "f:x:ann", "f::"]:
        with pytest.raises(UserNotFound):
            await realm.directory.get_user(user_id)


async def test_an_account_says_where_it_comes_from_and_whether_that_is_still_connected(federated_realm):
    realm = await federated_realm("READ_ONLY", imports=True)
    ann, bob = [await realm.account(await find(realm, name)) for name in ("ann", "bob")]
    assert (ann.from_ldap, ann.stranded, bob.from_ldap) == (True, False, False)

    (provider,) = realm.admin("GET", "components", type="org.keycloak.storage.UserStorageProvider")
    provider["config"]["enabled"] = ["false"]
    realm.admin("PUT", f"components/{provider['id']}", provider)
    realm.admin("POST", "clear-user-cache")
    assert (await realm.account(ann.user)).stranded
