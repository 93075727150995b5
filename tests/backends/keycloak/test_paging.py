"""Long lists, and lists that change while they are read."""

import os
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from idgate.backends.errors import Unavailable
from idgate.backends.keycloak import paging
from idgate.backends.keycloak.records import Record
from idgate.backends.model import UserQuery
from tests.backends.keycloak.realm import imported_user
from tests.people import group_names

ROWS = [Record(id=f"{number:04}") for number in range(3000)]
CROWD = int(os.environ.get("IDGATE_TEST_KEYCLOAK_USERS", "1100"))


@given(st.lists(st.tuples(st.integers(0, 2500), st.integers(0, 900)), max_size=4), st.integers(0, 5))
async def test_whatever_is_deleted_between_pages_all_that_stays_is_read(deletions, dropped):
    rows, pending = list(ROWS), iter(deletions)

    async def read_page(first, size):
        start, count = next(pending, (0, 0))
        del rows[start : start + count]
        # These vanish after the query and before the answer, which leaves the page short.
        vanished = len(rows[first + 100 : first + 100 + dropped])
        del rows[first + 100 : first + 100 + dropped]
        return rows[first : first + size - vanished]

    ids = [row.id for row in await paging.read_to_end(read_page)]

    assert ids == sorted(set(ids))
    assert {row.id for row in rows} <= set(ids)


async def test_a_list_that_ignores_the_offset_is_an_error_not_a_loop():
    async def read_page(first, size):
        return ROWS[:size]

    with pytest.raises(Unavailable, match="kept changing"):
        await paging.read_to_end(read_page)


async def test_nobody_is_skipped_when_others_are_deleted_meanwhile(realm, proxy, monkeypatch):
    monkeypatch.setattr(paging, "PAGE_SIZE", 10)
    monkeypatch.setattr(paging, "OVERLAP", 2)
    names = [f"user{number:02}" for number in range(30)]
    realm.admin("POST", "partialImport", {"users": [imported_user(name) for name in names]})
    doomed = realm.admin("GET", "users", max=6)

    def delete_before_the_second_page(call):
        while doomed and "first=8" in call.path:
            realm.admin("DELETE", f"users/{doomed.pop()['id']}")

    proxy.choose = delete_before_the_second_page
    listed = await realm.names(brief=True)

    assert not doomed
    assert listed[-24:] == names[6:]


async def test_a_user_deleted_before_the_roles_are_read_is_left_out(realm, proxy):
    ann, _ = await realm.add("ann"), await realm.add("bob")

    def delete_ann(call):
        if f"{ann.id}/role-mappings" in call.path:
            realm.admin("DELETE", f"users/{ann.id}")

    proxy.choose = delete_ann
    page = await realm.directory.list_users(UserQuery())
    assert ([user.username for user in page.users], page.total) == (["bob"], 1)


def member(number):
    groups = sorted({f"group{number % 100:02}", f"group{number // 7 % 100:02}"})
    return imported_user(f"user{number:05}", groups=groups, realmRoles=[f"role{number % 30:02}"])


async def test_a_large_realm_is_read_in_few_calls(new_realm, proxy):
    realm = await new_realm(
        roles={"realm": [{"name": f"role{number:02}"} for number in range(30)]},
        groups=[{"name": f"group{number:02}"} for number in range(100)],
    )
    members = [member(number) for number in range(CROWD)]
    for first in range(0, CROWD, 100):
        realm.admin("POST", "partialImport", {"users": members[first : first + 100]})

    async def read(query, *, most_calls):
        proxy.calls.clear()
        started = time.perf_counter()
        page = await realm.directory.list_users(query)
        calls = sum(call.is_admin for call in proxy.calls)
        print(f"{calls} calls, {time.perf_counter() - started:.2f} s: {query}")
        assert calls <= most_calls
        return [(user.username, list(user.roles), group_names(user)) for user in page.users], page.total

    everyone = [(user["username"], user["realmRoles"], user["groups"]) for user in members]
    assert await read(UserQuery(), most_calls=200) == (everyone, CROWD)
    assert await read(UserQuery(max=0), most_calls=3) == ([], CROWD)
    assert await read(UserQuery(first=950, max=100), most_calls=205) == (everyone[950:1050], CROWD)
    assert [
        call.path for call in proxy.calls if "/users?" in call.path and "&max=100&" not in call.path
    ] == []
    assert await read(UserQuery(search="R00042"), most_calls=6) == ([everyone[42]], 1)
    holders = everyone[7::30]
    assert await read(UserQuery(role="role07", max=5), most_calls=40) == (holders[:5], len(holders))
    names, _ = await read(UserQuery(brief=True), most_calls=4 + CROWD // 900)
    assert [name for name, *_ in names] == [name for name, *_ in everyone]
