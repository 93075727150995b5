"""A backend's limits and its breaker."""

import asyncio

import pytest

from idgate.backends.errors import Unavailable
from idgate.gateway.cache import guard as guard_module
from idgate.gateway.cache.guard import Guard, Overloaded
from idgate.gateway.metrics import Metrics


class Backend:
    def __init__(self, timeout=60):
        self.guard = Guard("test", Metrics(), concurrent=4, waiting=2, timeout=timeout)
        self.may_answer = asyncio.Event()
        self.begun = 0

    async def operation(self):
        self.begun += 1
        await self.may_answer.wait()
        return "answer"

    async def start(self, lane, count):
        tasks = [asyncio.create_task(self.guard.run(lane, self.operation)) for _ in range(count)]
        await asyncio.sleep(0)
        return tasks

    async def fail_its_check(self):
        async def ping():
            raise Unavailable("It is down.")

        with pytest.raises(Unavailable):
            await self.guard.check(ping)


async def test_so_many_run_so_many_wait_and_the_rest_are_refused():
    backend = Backend()
    *admitted, refused = await backend.start("quick", 7)
    assert (backend.begun, backend.guard.waiting, type(refused.exception())) == (4, 2, Overloaded)
    backend.may_answer.set()
    assert await asyncio.gather(*admitted) == ["answer"] * 6


async def test_nobody_waits_beyond_the_deadline():
    backend = Backend(timeout=0.01)
    *running, waiting = await backend.start("quick", 5)
    with pytest.raises(Overloaded):
        await waiting
    backend.may_answer.set()
    assert await asyncio.gather(*running) == ["answer"] * 4


async def test_floods_of_logins_and_scans_leave_room_for_the_rest():
    backend = Backend()
    floods = [*await backend.start("login", 9), *await backend.start("scan", 9)]
    assert backend.begun == 2
    quick = await backend.start("quick", 2)
    assert backend.begun == 4
    backend.may_answer.set()
    await asyncio.gather(*floods, *quick, return_exceptions=True)


async def test_where_failing_is_quick_one_request_at_a_time_tries_and_its_success_closes_the_breaker():
    backend = Backend()
    await backend.fail_its_check()
    trial, other = await backend.start("quick", 2)
    assert (backend.begun, str(other.exception())) == (1, "It is down.")
    backend.may_answer.set()
    assert (await trial, backend.guard.outage) == ("answer", None)


async def test_a_backend_that_hangs_gets_nothing_not_even_from_the_queue(monkeypatch):
    monkeypatch.setattr(guard_module, "_SECONDS_TO_SUSPICION", 0)
    backend = Backend()
    tasks = await backend.start("quick", 6)
    await backend.fail_its_check()
    backend.may_answer.set()
    outcomes = await asyncio.gather(*tasks, *await backend.start("quick", 1), return_exceptions=True)
    assert list(map(str, outcomes)) == ["answer"] * 4 + ["It is down."] * 3
