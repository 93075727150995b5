"""What a caller sees is the same whichever backend holds the tenant."""

import asyncio
from collections import Counter

from tests.servers.site import ADMIN, OTHER_PASSWORD, PASSWORD

PEOPLE = [
    {
        "username": "zoe",
        "firstName": "Zoë",
        "lastName": "Ångström",
        "roles": ["editor"],
        "groups": ["staff", "sales"],
    },
    {"username": "ann", "email": "ann@example.com", "firstName": "Ann Marie", "groups": ["admins"]},
    {"username": "bob", "enabled": False},
]
ZOE = PEOPLE[0] | {"enabled": True, "roles": ["editor", "viewer"], "groups": ["sales", "staff"]}
ANN = PEOPLE[1] | {"enabled": True, "roles": [ADMIN]}
BOB = PEOPLE[2]


def comparable(user):
    assert isinstance(user.pop("id"), str)
    assert isinstance(user.pop("createdTimestamp"), int)
    return user


async def test_the_same_people_give_the_same_replies(gateways, site):
    acme = await gateways.start_for(site.new_tenant())
    for person in PEOPLE:
        await acme.add(**person)
    ann = await acme.log_in("ann")

    expected = {
        "/admin/users": [ANN, BOB, ZOE],
        "/idm/users?first=1&max=1": [BOB],
        "/idm/users?search=N%20MAR": [ANN],
        "/idm/users?enabled=true&first=1": [ZOE],
        "/idm/roles/viewer/users": [ZOE],
        f"/idm/roles/{ADMIN}/users?briefRepresentation=true": [
            {key: value for key, value in ANN.items() if key not in ("roles", "groups")}
        ],
    }
    for path, users in expected.items():
        assert [comparable(user) for user in await ann.read(path)] == users, path
    assert comparable(await ann.read("/idm/me")) == ANN
    assert await ann.read("/admin/users/count?enabled=true") == 2


async def test_of_concurrent_claims_to_one_name_or_address_one_wins(gateways, site):
    acme = await gateways.start_for(site.new_tenant())
    bodies = [{"username": name} for name in ("ann", "Ann", "ANN", "ann")]
    bodies += [{"username": f"user{n}", "email": "shared@example.com"} for n in range(4)]

    answers = await asyncio.gather(*(acme.call("POST", "/admin/users", body) for body in bodies))
    assert Counter(answer.status for answer in answers) == {201: 2, 409: 6}
    assert await acme.read("/admin/users/count") == 2


async def test_concurrent_writes_all_take_effect(gateways, site):
    acme = await gateways.start_for(site.new_tenant())
    ann, *others = await asyncio.gather(
        *(acme.add(f"user{n}", password=None, groups=["sales"]) for n in range(5))
    )
    changes = {
        "username": "ann",
        "firstName": "Ann",
        "enabled": False,
        "roles": ["editor"],
        "groups": ["staff"],
    }

    await asyncio.gather(
        *(acme.patch(ann, **{field: value}) for field, value in changes.items()),
        *(acme.patch(other, groups=["staff"]) for other in others),
    )
    assert comparable(await acme.read(f"/idm/users/{ann}")) == changes
    assert [user["groups"] for user in await acme.read("/idm/users")] == [["staff"]] * 5


async def test_a_new_user_gets_in_by_changing_the_first_password(gateways, site):
    acme = await gateways.start_for(site.new_tenant())
    (await acme.call("POST", "/admin/users", {"username": "ann", "password": PASSWORD})).expect(201)

    change = {"username": "ann", "password": PASSWORD, "newPassword": OTHER_PASSWORD}
    (await acme.anonymous().of(acme.tenant).call("POST", "/idm/password", change)).expect(204)
    assert await acme.as_user("ann", OTHER_PASSWORD).gets_in()
    assert not await acme.as_user("ann").gets_in()


async def test_a_read_only_tenant_is_read_but_never_written(gateways, site):
    placement = site.new_tenant()
    ann = await (await gateways.start_for(placement)).add("ann")
    acme = await gateways.start_for(placement.with_tenant(read_only=True))

    assert (await acme.call("DELETE", f"/admin/users/{ann}")).problem == (403, "read_only")
    assert await acme.as_user("ann").gets_in()
