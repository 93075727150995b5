"""`idgate state`: a new key for a running gateway, and backups that are put back."""

import asyncio
import os
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
import yaml

from tests.callers import configuration
from tests.commands.running import idgate
from tests.gateway.tenants.helpers import eventually
from tests.servers.process import free_port

pytestmark = pytest.mark.slow


@pytest.fixture
def state(tmp_path):
    async def run(*arguments):
        return await asyncio.to_thread(idgate, "state", *arguments, "-c", tmp_path / "idgate.yaml", "--json")

    return run


@pytest.fixture
def settings(sqlite):
    """With one issuer at every start, so that only the key can end a token."""
    return configuration({"acme": sqlite.new_tenant()}, server={"public_url": "https://id.example.com"})


async def actions(client):
    return [event["action"] for event in (await client.read("/system/events"))["events"]]


async def test_a_running_gateway_follows_a_new_key(serve, settings, state):
    _, client = await serve(settings)
    await client.add("ann")
    ann = await client.log_in("ann")

    async def published():
        return [key["kid"] for key in (await client.fetch("GET", "/.well-known/jwks.json")).json["keys"]]

    async def until_published(key_ids):
        async def is_so():
            return await published() == key_ids

        await eventually(is_so)

    await until_published([*await published(), (await state("rotate-key")).expect(0).json["key"]])
    assert await ann.gets_in()
    await until_published([(await state("rotate-key", "--now")).expect(0).json["key"]])
    assert not await ann.gets_in()


async def test_a_restore_revives_no_token_and_resumes_no_job(serve, settings, state, tmp_path):
    unreachable = {"type": "embedded", "url": f"postgresql://nobody@127.0.0.1:{free_port()}/users"}
    settings["backends"]["down"], settings["tenants"]["globex"] = unreachable, {"backend": "down"}
    gateway, client = await serve(settings)
    ann_id = await client.add("ann")
    ann = await client.log_in("ann")
    job = await client.of("globex").start_job(added=[{"loginId": "bob"}])
    backup = tmp_path / "a backup?#%41.db"
    (await state("backup", backup)).expect(0)
    assert backup.stat().st_mode & 0o777 == 0o600
    assert (await state("backup", backup)).expect(2).json["error"]["code"] == "cannot_write"

    await client.patch(ann_id, password="a new one, after a theft")
    cursor = (await client.read("/system/events"))["next"]
    assert (await state("restore", backup)).expect(2).json["error"]["code"] == "state_in_use"
    assert not await ann.gets_in()

    await asyncio.to_thread(gateway.stop)
    restored = (await state("restore", backup)).expect(0).json
    assert restored["stoppedJobs"] == [int(job)]
    with closing(sqlite3.connect(restored["formerState"])) as former:
        assert former.execute("select user_id from gateway_revocations").fetchall() == [(ann_id,)]

    _, client = await serve(settings)
    assert not await replace(ann, url=client.url).gets_in()
    assert await (await client.log_in("ann", "a new one, after a theft")).gets_in()
    assert await actions(client) == ["user.create", "job.submit", "state.restore", "key.rotate"]
    assert (await client.get(f"/system/events?after={cursor}")).problem == (410, "cursor_expired")
    ended = await client.read(f"/system/tenants/globex/imports/{job}")
    assert (ended["finished"], ended["outcomes"]) == (True, {"failed": 1})


async def test_only_a_sound_state_is_restored_and_it_may_replace_a_damaged_one(
    serve, settings, state, tmp_path
):
    gateway, client = await serve(settings)
    await client.add("ann")
    await asyncio.to_thread(gateway.stop)
    (await state("backup", backup := tmp_path / "backup")).expect(0)
    whole, live = backup.read_bytes(), tmp_path / "state.db"
    before = live.read_bytes()

    (tmp_path / "cut short").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "empty").touch()
    (tmp_path / "newer").write_bytes(whole)
    with closing(sqlite3.connect(tmp_path / "newer")) as newer, newer:
        newer.execute("update gateway_version set version_num = '9999'")
    for name, cause in {
        "missing": "There is no file",
        "cut short": "malformed",
        "empty": "is not the state of a gateway",
        "users.db": "is not the state of a gateway",
        "idgate.yaml": "is not a database",
        "newer": "written by a newer release",
    }.items():
        assert cause in (await state("restore", tmp_path / name)).expect(2).err
    assert live.read_bytes() == before

    live.write_bytes(b"noise" * 1000)
    gateways_user = os.geteuid() or 10001
    os.chown(live, gateways_user, -1)
    (await state("restore", backup)).expect(0)
    assert (backup.read_bytes(), live.stat().st_uid) == (whole, gateways_user)
    assert await actions((await serve(settings))[1]) == ["user.create", "state.restore", "key.rotate"]


async def test_a_state_on_postgresql_is_made_safe_after_pg_restore(serve, settings, state, postgresql):
    url = postgresql.new_database()
    gateway, client = await serve(settings | {"state": {"url": url}})
    ann_id = await client.add("ann")
    ann = await client.log_in("ann")
    assert "Use pg_dump" in (await state("backup", "file")).expect(2).err
    copy = await asyncio.to_thread(postgresql.copy_of, url)
    await client.patch(ann_id, password="a new one, after a theft")
    await asyncio.to_thread(gateway.stop)

    gateway.file.write_text(yaml.safe_dump(restored := settings | {"state": {"url": copy}}))
    assert (await state("after-restore")).expect(0).json == {"stoppedJobs": []}
    _, client = await serve(restored)
    assert not await replace(ann, url=client.url).gets_in()
    assert await actions(client) == ["user.create", "state.restore", "key.rotate"]


async def test_no_state_is_created_by_mistake(settings, state, tmp_path):
    assert (await state("rotate-key")).expect(2).json["error"]["code"] == "bad_configuration"
    (tmp_path / "idgate.yaml").write_text(yaml.safe_dump(settings))
    assert (await state("rotate-key", "--now")).expect(2).json["error"]["code"] == "no_state"
    assert "There is no file" in (await state("backup", tmp_path / "copy")).expect(2).err
    assert [file.name for file in tmp_path.iterdir()] == ["idgate.yaml"]
