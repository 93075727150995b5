"""The cache's promises, with a clock and a backend that the test steps by hand."""

import asyncio
from collections import Counter

import pytest

from idgate.backends.errors import Unavailable, UserNotFound
from idgate.backends.model import User, UserPage
from idgate.gateway.cache.store import ReadCache, Reading
from idgate.gateway.cache.tenant import TenantCache


class Source:
    def __init__(self):
        self.now = 0
        self.value = "old"
        self.calls = 0
        self.cut_off = False
        self.asked = asyncio.Event()
        self.may_answer = asyncio.Event()
        self.may_answer.set()
        self.cache = ReadCache(self, ttl=30, stale_if_error=100, max_users=12, clock=lambda: self.now)

    def note(self, *change):
        """There are no other processes to tell."""

    async def load(self):
        self.calls += 1
        value = self.value
        self.asked.set()
        await self.may_answer.wait()
        if isinstance(value, Exception):
            raise value
        return value

    async def get(self, key="key", **reading):
        return await self.cache.get(key, 0, self.load, Reading(**reading), Counter())

    async def begin(self, read):
        """Start a read that has seen the present value, and hangs until `may_answer` is set."""
        self.may_answer.clear()
        self.asked.clear()
        task = asyncio.create_task(read)
        await self.asked.wait()
        return task


@pytest.fixture
def source():
    return Source()


async def test_concurrent_misses_cost_one_call_even_if_the_first_caller_gives_up(source):
    first = await source.begin(source.get())
    others = asyncio.gather(*(source.get() for _ in range(1000)))
    first.cancel()
    source.may_answer.set()

    assert await others == ["old"] * 1000
    assert source.calls == 1


async def test_an_answer_lasts_for_the_ttl_from_when_it_was_asked_for(source):
    slow = await source.begin(source.get())
    source.now, source.value = 20, "new"
    source.may_answer.set()
    await slow

    source.now = 29
    assert await source.get() == "old"
    source.now = 30
    assert await source.get() == "new"


async def test_not_found_is_kept_briefly_and_an_error_never(source):
    for error, calls in [(UserNotFound("x"), 1), (Unavailable("down"), 2)]:
        source.value, source.calls = error, 0
        for _ in range(2):
            with pytest.raises(type(error)):
                await source.get()
        assert source.calls == calls
        source.now += 2


@pytest.mark.parametrize("kind", ["lasting", "until_next_write"])
async def test_a_read_that_began_before_a_write_neither_answers_later_reads_nor_is_kept(source, kind):
    tenant = TenantCache(source.cache, "acme")

    async def new():
        return "new"

    early = await source.begin(getattr(tenant, kind)("ann", source.load, Reading()))
    with pytest.raises(Unavailable), tenant.writing("ann"):
        raise Unavailable("no answer, so perhaps applied")
    assert await getattr(tenant, kind)("ann", new, Reading()) == "new"

    source.may_answer.set()
    assert await early == "old"
    assert await getattr(tenant, kind)("ann", source.load, Reading()) == "new"


async def test_a_refresh_does_not_join_an_earlier_load(source):
    early = await source.begin(source.get())
    source.value = "new"
    refresh = await source.begin(source.get(refresh=True))
    source.may_answer.set()

    assert (await early, await refresh, await source.get()) == ("old", "new", "new")


async def test_tenants_share_no_entry(source):
    acme, globex = TenantCache(source.cache, "a"), TenantCache(source.cache, "a")
    await acme.lasting("1", source.load, Reading())
    source.value = "theirs"
    assert await globex.lasting("1", source.load, Reading()) == "theirs"


async def test_lists_count_by_their_users_towards_the_bound(source):
    def page(size):
        return UserPage((User("1", "ann", enabled=True),) * size, size)

    for key, size in [("a", 6), ("b", 6), ("b", 6), ("a", 6), ("huge", 11), ("huge", 11)]:
        source.value = page(size)
        assert await source.get(key) == page(size)
    assert source.calls == 5


async def test_in_an_outage_an_old_answer_serves_those_who_can_do_with_it_for_a_while(source):
    await source.get()
    source.now, source.value = 99, Unavailable("down")
    for unfit in ({}, {"refresh": True, "stale_will_do": True}):
        with pytest.raises(Unavailable):
            await source.get(**unfit)

    reading = Reading(stale_will_do=True)
    assert await source.cache.get("key", 0, source.load, reading, Counter()) == "old"
    assert (reading.age, reading.overdue) == (99, 69)
    source.now = 100
    with pytest.raises(Unavailable):
        await source.get(stale_will_do=True)


@pytest.mark.parametrize("meanwhile", ["a write", "a deletion", "losing the other processes"])
async def test_an_answer_that_may_have_been_overtaken_is_never_served_stale(source, meanwhile):
    tenant = TenantCache(source.cache, "acme")
    await tenant.until_next_write("ann", source.load, Reading())
    if meanwhile == "a write":
        tenant.forget_user("bob")
    elif meanwhile == "a deletion":
        source.value = UserNotFound("ann")
        with pytest.raises(UserNotFound):
            await tenant.until_next_write("ann", source.load, Reading(refresh=True))
        source.now = 2
    else:
        source.cut_off = True

    source.value = Unavailable("down")
    with pytest.raises(Unavailable):
        await tenant.until_next_write("ann", source.load, Reading(stale_will_do=True))


async def test_a_remembered_absence_keeps_no_caller_alive(source):
    source.value, reading = UserNotFound("ann"), Reading()
    for _ in range(2):
        with pytest.raises(UserNotFound, match="no user with the id 'ann'"):
            await source.cache.get("key", 0, source.load, reading, Counter())
    assert (reading.entry.answer.__traceback__, reading.entry.answer.__context__) == (None, None)
