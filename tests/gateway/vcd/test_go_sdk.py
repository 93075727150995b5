"""VMware's Go SDK against the gateway, and each way in which it is known to trip."""

import pytest

from tests.servers.go_sdk import SdkError
from tests.servers.site import ADMIN, INTEGRATOR, OTHER_PASSWORD, PASSWORD


@pytest.fixture
async def sdk(acme, start_sdk):
    await acme.add("admin@example.com", roles=[ADMIN])
    sdk = await start_sdk(acme.url)
    await sdk.Authenticate(name="admin@example.com", password=PASSWORD, org="acme")
    return sdk


async def failure(call):
    with pytest.raises(SdkError) as caught:
        await call
    return caught.value


@pytest.mark.parametrize("site", ["sqlite", "keycloak", "slapd"], indirect=True)
async def test_a_users_whole_life_by_the_path_with_a_slash_and_version_40(gateways, site, start_sdk):
    client = await gateways.start_for(site.new_tenant())
    await client.add("admin", roles=[ADMIN])
    sdk = await start_sdk(client.url)
    token = await sdk.Authenticate(name="admin", password=PASSWORD, org=client.tenant)
    (editor,) = (await client.vcd("GET", "/roles?filter=name==editor")).json["values"]
    user = {
        "username": "ann",
        "providerType": "LOCAL",
        "locked": False,
        "roleEntityRefs": [{"id": editor["id"]}],
    }

    created = await sdk.CreateUser(user=user | {"password": PASSWORD, "fullName": "Ann Lee"})
    assert await sdk.GetUserByName(name="ann") == await sdk.GetUserById(id=created["id"]) == created
    assert await sdk.GetAllUsers() == ["admin", "ann"]
    renamed = await sdk.Update(user=user | {"username": "anne", "nameInSource": "ann", "password": "******"})
    assert renamed == created | {"username": "anne", "nameInSource": "anne"}
    assert await client.as_user("anne").gets_in()
    await sdk.Delete()
    assert await sdk.GetAllUsers() == ["admin"]

    await sdk.Disconnect()
    assert not await client.with_token(token).gets_in()


async def test_every_refused_login_fails(gateways, tenants, start_sdk):
    acme = await gateways.start(tenants, auth={"max_failures": 1})
    await acme.of("ops").add("helper", roles=[ADMIN])
    (await acme.call("POST", "/admin/users", {"username": "fresh", "password": PASSWORD})).expect(201)
    logins = [("helper", PASSWORD, "System"), ("fresh", PASSWORD, "acme"), ("ann", PASSWORD, "nowhere")]
    for name, password, org in [*logins, ("helper", OTHER_PASSWORD, "ops"), ("helper", PASSWORD, "ops")]:
        sdk = await start_sdk(acme.url)
        assert "401" in str(await failure(sdk.Authenticate(name=name, password=password, org=org)))


async def test_a_missing_user_is_not_found_by_id_and_on_an_empty_page(sdk, acme):
    elsewhere = await acme.of("globex").add("ann")
    for call in (sdk.GetUserById(id=f"urn:vcloud:user:{elsewhere}"), sdk.GetUserByName(name="ann")):
        assert (await failure(call)).not_found


async def test_a_provider_deletes_what_update_returned_without_naming_its_organization(acme, start_sdk):
    await acme.of("ops").add("root", roles=[INTEGRATOR])
    sdk = await start_sdk(acme.url)
    await sdk.Authenticate(name="root", password=PASSWORD, org="system")
    org = await sdk.GetTmOrgByName(name="globex")
    context = {"orgId": org["id"], "orgName": org["name"]}

    await sdk.CreateUser(user={"username": "ann", "orgEntityRef": {"id": org["id"]}}, context=context)
    assert (await sdk.Update(user={"username": "ann", "familyName": "Lee"}))["familyName"] == "Lee"
    assert (await sdk.GetAllUsers(context=context), await sdk.GetAllUsers()) == (["ann"], ["root"])
    await sdk.Delete()
    assert await acme.of("globex").read("/admin/users") == []


async def test_an_errors_message_gets_through(sdk):
    for user, cause in [
        ({"username": "admin@example.com"}, "not unique"),
        ({"username": "ann", "password": "short"}, "at least 15 characters"),
        ({"username": "ann", "locked": True}, "only be cleared"),
    ]:
        error = await failure(sdk.CreateUser(user=user))
        assert (cause in str(error), error.not_found) == (True, False)


async def test_a_long_list_is_followed_by_its_links(sdk, acme):
    names = [f"a,b user {number:03}" for number in range(130)]
    await acme.run_job(added=[{"loginId": name} for name in names])
    assert await sdk.GetAllUsers() == [*names, "admin@example.com"]
    assert await sdk.GetAllUsers(filter="username==a\\,b*;enabled==true") == names


async def test_a_name_with_the_marks_of_a_filter_finds_that_very_user(sdk, acme):
    names = ["a*", "ann", "lee, ann", "x;enabled==true", "y,username==ann", "a+b c", "back\\slash"]
    for name in names:
        await acme.add(name, password=None)
    assert [(await sdk.GetUserByName(name=name))["username"] for name in names] == names
    assert (await failure(sdk.GetUserByName(name="ann,bob"))).not_found


async def test_a_token_from_elsewhere_can_be_set(acme, start_sdk):
    await acme.add("ann")
    token = (await acme.grant(grant_type="password", username="ann", password=PASSWORD)).json["access_token"]
    sdk = await start_sdk(acme.url)
    await sdk.SetToken(org="acme", token=token)
    assert await sdk.GetAllUsers() == ["ann"]
