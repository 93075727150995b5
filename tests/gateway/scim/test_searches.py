"""Filters, sorting and paging, and what they cost the backend."""

import asyncio
import re

import pytest

from idgate.backends.embedded.backend import EmbeddedDirectory
from idgate.backends.ldap.protocol.client import Client
from idgate.gateway.state.labels import Labels
from tests.backends.keycloak.proxy import refuse
from tests.gateway.scim.client import ENTERPRISE, MESSAGES, members, refusal

FRESH = {"Cache-Control": "no-cache"}
CHANGED_SINCE = 'meta.lastModified gt "2020-01-01T00:00:00Z"'


@pytest.fixture
async def crew(scim):
    bob = await scim.add_user("bob", name={"familyName": "Ames"}, active=False, externalId="B")
    await scim.add_user("Cyd", emails=[{"value": "cyd@example.org"}], **{ENTERPRISE: {"employeeNumber": "7"}})
    await scim.add_user("ann", name={"familyName": "Lee"}, emails=[{"value": "ann@example.com"}])
    await scim.add_group("crew", members=members(bob))
    return scim


async def test_filters(crew):
    for condition, names in {
        'userName eq "CYD"': ["Cyd"],
        'urn:ietf:params:scim:schemas:core:2.0:User:userName eq "ann"': ["ann"],
        'userName eq "cyd" or externalId eq "B"': ["bob", "Cyd"],
        'userName eq "ann" or active eq false': ["ann", "bob"],
        'userName eq "bob" and active eq true': [],
        'not (userName eq "ann")': ["bob", "Cyd"],
        'externalId eq "b"': [],
        'emails eq "ANN@example.com"': ["ann"],
        'emails[value ew ".org"]': ["Cyd"],
        'emails.type eq "work"': ["ann", "Cyd"],
        'name.familyName gt "B"': ["ann"],
        f'{ENTERPRISE}:employeeNumber eq "7"': ["Cyd"],
        'groups.display eq "crew"': ["bob"],
        'external_id eq "B"': ["bob"],
        'meta.created gt "2020-01-01T00:00:00Z"': ["ann", "bob", "Cyd"],
        'userName eq ""': [],
        'id eq "\\u0000" or externalId eq "\\u0000" or userName eq "\\ud800" or userName eq "*"': [],
    }.items():
        assert await crew.names(filter=condition) == names, condition
    assert await crew.names(FILTER='userName eq "ann"') == ["ann"]
    assert await crew.names("/Groups", filter='members.display eq "bob"') == ["crew"]
    assert await crew.names("/Groups", filter='displayName sw "s"') == ["sales", "staff"]


async def test_a_manager_is_compared_by_id_however_the_attribute_is_named(scim):
    boss = await scim.add_user("boss")
    await scim.add_user("ann", **{ENTERPRISE: {"manager": boss}})
    for name in ("manager", f"{ENTERPRISE}:manager", f"{ENTERPRISE}:manager.value"):
        assert await scim.names(filter=f'{name} eq "{boss}"') == ["ann"], name
        assert await scim.names(filter=f'{name} ne "{boss}"') == ["boss"], name


async def test_sorting_paging_and_searching_both_kinds(crew):
    assert await crew.names(sortBy="name.familyName") == ["bob", "ann", "Cyd"]
    assert await crew.names(sortBy="userName", sortOrder="descending", startIndex=2) == ["bob", "ann"]
    assert await crew.names("/Groups", sortBy="displayName", count=3) == ["admins", "crew", "R&D, Köln (*)"]
    assert await crew.names("", startIndex=3, count=3) == ["Cyd", "R&D, Köln (*)", "admins"]
    for query in ({"count": 0}, {"startIndex": 10**30}, {"count": -1, "filter": "id pr"}):
        page = await crew.read("/Users", **query)
        assert (page["totalResults"], page["Resources"]) == (3, [])

    body = {"schemas": [f"{MESSAGES}SearchRequest"], "attributes": ["userName", "displayName"]}
    body["filter"] = 'userName sw "c" or displayName sw "c"'
    found = (await crew.call("POST", "/.search", body)).expect(200).json["Resources"]
    assert [each.keys() - {"schemas", "id"} for each in found] == [{"userName"}, {"displayName"}]


async def test_a_search_that_is_wrong_or_too_large_is_refused(scim):
    for condition in (
        "userName eq",
        'nickName eq "a"',
        'name eq "a"',
        "password pr",
        f"id pr and not ({CHANGED_SINCE})",
        "not (" * 40 + "id pr" + ")" * 40,
        " or ".join(["id pr"] * 51),
        f'userName eq "{"a" * 4096}"',
    ):
        assert refusal(await scim.call("GET", "/Users", filter=condition)) == (400, "invalidFilter")
    assert refusal(await scim.call("GET", "/Groups", filter="meta.created pr")) == (400, "invalidFilter")
    assert refusal(await scim.call("GET", "/Users", sortBy="meta.lastModified")) == (400, "invalidPath")
    assert refusal(await scim.call("GET", "/Users", count="many")) == (400, "invalidValue")
    assert refusal(await scim.call("GET", "/Users", cursor="")) == (400, "invalidValue")


async def test_a_page_has_at_most_100(provision, sqlite, behind_the_gateway):
    placement = sqlite.new_tenant()
    scim, people = await provision(placement), await behind_the_gateway("acme", placement)
    await asyncio.gather(*(people.add(f"u{n:03}") for n in range(101)))
    await scim.add_user("zoe", externalId="Z")
    assert [len(await scim.names(**query)) for query in ({}, {"count": 500}, {"startIndex": 101})] == [
        100,
        100,
        2,
    ]
    assert await scim.names(filter='externalId sw "Z"') == ["zoe"]


async def look_ups(scim):
    ann = await scim.add_user("ann", externalId="7")
    await asyncio.gather(*(scim.add_user(f"other{n}") for n in range(3)))
    crew = await scim.add_group("crew", externalId="8", members=members(ann))
    users = ['userName eq "ANN"', 'externalId eq "7"', f'id eq "{ann}"']
    groups = ['displayName eq "CREW"', 'externalId eq "8"', f'id eq "{crew}"']
    return [*(("/Users", each) for each in users), *(("/Groups", each) for each in groups)]


async def test_a_look_up_lists_neither_the_users_nor_their_labels(scim, monkeypatch):
    wanted, of, asked = await look_ups(scim), Labels.of, []

    async def counted(self, tenant, kind, ids):
        asked.append(None if ids is None else len(ids))
        return await of(self, tenant, kind, ids)

    monkeypatch.setattr(Labels, "of", counted)
    for name in ("list_users", "list_accounts"):
        monkeypatch.setattr(EmbeddedDirectory, name, None)
    for path, condition in wanted:
        assert len(await scim.names(path, filter=condition, headers=FRESH)) == 1
    assert set(asked) == {1}


async def test_keycloak_is_not_scanned_for_a_look_up_or_a_page(provision, keycloak, proxy):
    scim = await provision(proxy.before(await asyncio.to_thread(keycloak.new_tenant)))
    for path, condition in await look_ups(scim):
        proxy.calls.clear()
        assert len(await scim.names(path, filter=condition, headers=FRESH)) == 1
        lists = [call.path for call in proxy.calls if re.search(r"/realms/\w+/(users|groups)\?", call.path)]
        assert all("username=ANN" in each or "search=CREW" in each for each in lists), lists
        assert len(proxy.calls) <= 12, proxy.calls

    proxy.calls.clear()
    assert await scim.names(startIndex=2, count=1) == ["other0"]
    assert (proxy.count("/users?"), proxy.count("/users?first=1&max=1&")) == (1, 1)

    proxy.choose = lambda call: refuse
    for path, query in [("/Users/unseen", {}), ("/Users", {"filter": 'userName eq "x"'}), ("/Groups", {})]:
        answer = await scim.call("GET", path, **query)
        assert (refusal(answer), "Retry-After" in answer.headers) == ((503, None), True)


async def test_ldap_is_not_scanned_for_a_look_up_and_once_for_all_pages(provision, slapd, monkeypatch):
    scim, search, sizes = (
        await provision(await asyncio.to_thread(slapd.new_editable_tenant)),
        Client.search,
        [],
    )

    async def counted(*arguments):
        found = await search(*arguments)
        sizes.append(len(found))
        return found

    wanted = await look_ups(scim)
    monkeypatch.setattr(Client, "search", counted)
    for path, condition in wanted:
        sizes.clear()
        assert len(await scim.names(path, filter=condition, headers=FRESH)) == 1
        assert (max(sizes), len(sizes) <= 12) == (1, True), sizes

    assert await scim.names(count=2) == ["ann", "other0"]
    sizes.clear()
    assert (await scim.names(startIndex=3), sizes) == (["other1", "other2"], [])
