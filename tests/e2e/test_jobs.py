"""Jobs and their commands, with the gateway as a process."""

import asyncio
import json
import os
import signal
import subprocess

import pytest

from tests.callers import CLIENT_SECRET, configuration
from tests.gateway.tenants.helpers import eventually
from tests.servers.gateway import IDGATE
from tests.servers.site import ADMIN, INTEGRATOR, PASSWORD

pytestmark = pytest.mark.slow


async def test_a_job_survives_kill_9_and_applies_each_user_once(serve, keycloak, postgresql):
    realm = keycloak.new_tenant(adminEventsEnabled=True)
    settings = configuration({"acme": realm}, state={"url": postgresql.new_database()})
    gateway, client = await serve(settings)
    names = [f"user{number:02}" for number in range(60)]
    job = await client.start_job(
        added=[{"loginId": name, "password": PASSWORD, "roles": [{"name": "editor"}]} for name in names]
    )

    async def is_under_way():
        return (await client.read(f"/admin/imports/{job}"))["outcomes"]

    await eventually(is_under_way)
    gateway.process.stop(signal.SIGKILL)
    assert 0 < keycloak.admin("GET", f"{realm.name}/users/count") < len(names)

    _, client = await serve(settings)
    assert [(user["loginId"], user["lastAction"]) for user in (await client.job_result(job))["added"]] == [
        (name, "Created") for name in names
    ]
    users = await client.read("/admin/users")
    assert [(user["username"], user["roles"], user["enabled"]) for user in users] == [
        (name, ["editor"], True) for name in names
    ]
    creations = keycloak.admin(
        "GET", f"{realm.name}/admin-events", operationTypes="CREATE", resourceTypes="USER", max=999
    )
    assert len(creations) == len(names)
    assert await client.as_user(names[-1]).gets_in()


async def test_import_and_export_as_an_operator_would(serve, sqlite, tmp_path):
    tenants = {"acme": sqlite.new_tenant(), "ops": sqlite.new_tenant().with_tenant(system=True)}
    gateway, client = await serve(configuration(tenants))
    await client.add("admin", roles=[ADMIN])
    await client.of("ops").add("root", roles=[INTEGRATOR])
    secrets = {"IDGATE_URL": gateway.url, "IDGATE_PASSWORD": PASSWORD, "IDGATE_CLIENT_SECRET": CLIENT_SECRET}

    async def users(*arguments, login=("--user", "admin"), tenant="acme"):
        command = [IDGATE, "users", *arguments, "--tenant", tenant, *login]
        options = {"cwd": tmp_path, "env": os.environ | secrets, "capture_output": True, "text": True}
        done = await asyncio.to_thread(subprocess.run, command, **options)
        return done.returncode, done.stdout, done.stderr.strip()

    sheet = "Staff\r\nUser name;Surname;Groups;Phone;Password\r\n"
    sheet += f"ann;=Müller;sales;+1 555;{PASSWORD}\r\nbob;;pilots;;\r\n"
    (tmp_path / "staff.csv").write_bytes(sheet.encode("cp1252"))
    failure = "staff.csv:4: bob: The group 'pilots' was not found.\n"
    summary = "2 users: 1 created, 1 failed."
    assert await users("import", "staff.csv", "--dry-run") == (
        1,
        failure,
        f"Dry run, so nothing was changed. {summary}",
    )
    assert await client.read("/admin/users/count") == 1
    assert await users("import", "staff.csv", "--lasting-passwords") == (1, failure, summary)
    assert (await client.as_user("ann").read("/idm/me"))["lastName"] == "=Müller"

    logins = [("--user", "ops/root"), ("--client", "automation")] * 2
    for form, login in zip(("csv", "common", "vcd", "userro"), logins, strict=True):
        assert await users("export", "--format", form, "-o", form, login=login) == (0, "", "")
        assert await users("import", form, login=login) == (0, "", "2 users: 2 unchanged.")
    assert ",'=Müller," in (tmp_path / "csv").read_text()
    assert json.loads((await users("export"))[1]) == await client.read("/admin/users")

    (tmp_path / "rows.json").write_text(json.dumps([{"username": "eve\u202e", "groups": ["a\rb"]}]))
    status, output, _ = await users("import", "rows.json")
    assert (status, output[:-1].isprintable(), "eve\\u202e: " in output) == (1, True, True), output
    status, output, _ = await users("import", "rows.json", "--json")
    assert (status, json.loads(output)["failures"][0]["username"]) == (1, "eve\u202e")
    status, output, _ = await users("import", "missing.csv", "--json")
    assert (status, json.loads(output)["error"]["code"]) == (2, "bad_command")

    (tmp_path / "odd.csv").write_text("username,shoe size\n")
    for arguments, options, cause in [
        (("import", "odd.csv"), {}, "the column 'shoe size'"),
        (("import", "missing.csv"), {}, "cannot be read"),
        (("export",), {"login": ("--user", "acme/admin"), "tenant": "ops"}, "another tenant"),
        (("export",), {"login": ("--user", "nobody")}, "password is wrong"),
    ]:
        status, output, message = await users(*arguments, **options)
        assert (status, output, cause in message) == (2, "", True), message
