"""The commands that call a running gateway."""

import http.server
import sqlite3
import threading
from contextlib import closing

import httpx
import pytest

from tests.callers import CLIENT_SECRET, configuration
from tests.commands.running import idgate
from tests.servers.embedded import Databases
from tests.servers.gateway import GatewayProcess
from tests.servers.process import free_port
from tests.servers.site import ADMIN, INTEGRATOR, PASSWORD, running

pytestmark = pytest.mark.slow

USERS = {
    "ops": [{"username": "root", "roles": [INTEGRATOR]}],
    "acme": [
        {"username": "admin", "roles": [ADMIN]},
        {"username": "ann", "firstName": "Ann", "email": "ann@example.com", "groups": ["sales"]},
        {"username": "anna", "enabled": False},
    ],
    "globex": [{"username": "[red]../x"}],
}


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gateway")
    tenants = {
        name: {"backend": "local", "system": name == "ops", "groups": {"sales": ["viewer"]}} for name in USERS
    }
    backends = {"local": Databases(f"sqlite:///{folder}/users.db").new_tenant().backend}
    settings = configuration({}, backends=backends, tenants=tenants, cache={"ttl": "1h"})
    with running(GatewayProcess(folder, settings)) as gateway, httpx.Client(base_url=gateway.url) as api:
        grant = {
            "grant_type": "client_credentials",
            "client_id": "automation",
            "client_secret": CLIENT_SECRET,
        }
        api.headers["Authorization"] = (
            f"Bearer {api.post('/oauth2/token', data=grant).json()['access_token']}"
        )
        for tenant, users in USERS.items():
            for user in users:
                path = f"/api/system/tenants/{tenant}/users?temporaryPassword=false"
                api.post(path, json=user | {"password": PASSWORD}).raise_for_status()
        gateway.api = api
        yield gateway


@pytest.fixture
def run(gateway):
    def run(*arguments, user="ops/root", **options):
        return idgate(
            *arguments,
            **{"IDGATE_URL": gateway.url, "IDGATE_USER": user, "IDGATE_PASSWORD": PASSWORD} | options,
        )

    return run


def set_last_name_directly(gateway, tenant, text):
    with closing(sqlite3.connect(gateway.file.with_name("users.db"))) as database, database:
        database.execute("update directory_users set last_name = ? where tenant = ?", (text, tenant))


def test_a_tenant_is_created_listed_and_deleted(run):
    name = "a b?#%"
    created = run("tenants", "create", name, "--backend", "local", "--description", "Trial", "--json").json
    assert created.keys() == {"name", "backend", "admin", "adminPassword"}
    own = run("users", "list", "-t", name, "--json", user="admin", IDGATE_PASSWORD=created["adminPassword"])
    assert [user["username"] for user in own.json] == ["admin"]
    assert run("tenants", "list").out.splitlines()[:3] == [
        "NAME    BACKEND  STATE    DESCRIPTION",
        "a b?#%  local    enabled  Trial",
        "acme    local    enabled  -",
    ]
    again = run("tenants", "create", name, "--backend", "local", "--json").expect(1)
    assert again.json["error"]["code"] == "tenant_exists"

    for typed in ("", "y\n", "acme\n"):
        refused = run("tenants", "delete", name, typing=typed).expect(2)
        assert "from local for good, with its 1 user." in refused.err
    assert (
        run("tenants", "delete", name, typing=f"{name}\n")
        .expect(0)
        .out.endswith(f"Deleted the tenant {name}.\n")
    )
    assert [tenant["name"] for tenant in run("tenants", "list", "--json").json] == ["acme", "globex", "ops"]


def test_a_given_password_is_not_shown_and_yes_asks_nothing(run):
    as_client = {"user": None, "IDGATE_CLIENT": "automation", "IDGATE_CLIENT_SECRET": CLIENT_SECRET}
    created = run(
        "tenants", "create", "trial", "--backend", "local", IDGATE_ADMIN_PASSWORD=PASSWORD, **as_client
    )
    assert created.out == "Created the tenant trial on local, with the user admin.\n"
    run("users", "show", "admin", "-t", "trial", user="admin").expect(0)
    assert run("tenants", "delete", "trial", "--yes", "--json", **as_client).json == {"deleted": "trial"}


@pytest.mark.parametrize(
    ("name", "code"),
    [("acme", "tenant_declared"), ("nobody", "tenant_not_found"), ("..", "tenant_not_found")],
)
def test_a_refused_deletion_has_status_1(run, name, code):
    assert run("tenants", "delete", name, "--yes", "--json").expect(1).json["error"]["code"] == code


def test_users_are_listed_and_filtered(run):
    assert run("users", "list", "-t", "acme", "--search", "AN", user="admin").out.splitlines() == [
        "USERNAME  NAME  EMAIL            STATE     GROUPS  ROLES",
        "ann       Ann   ann@example.com  enabled   sales   viewer",
        "anna      -     -                disabled  -       -",
    ]
    assert [user["username"] for user in run("users", "list", "-t", "acme", "--disabled", "--json").json] == [
        "anna"
    ]
    page = run("users", "list", "-t", "acme", "--first", 1, "--max", 1, "--json")
    assert ([user["username"] for user in page.json], page.err) == (["ann"], "These are 1 of 3 users.\n")


def test_a_user_is_shown_by_name_or_id(run):
    ann = run("users", "show", "ANN", "-t", "acme", "--json").json
    assert (ann["username"], ann["roles"]) == ("ann", ["viewer"])
    assert "email             ann@example.com\n" in run("users", "show", ann["id"], "-t", "acme").out
    for other in ("an", "count", ".."):
        assert (
            run("users", "show", other, "-t", "acme", "--json").expect(1).json["error"]["code"]
            == "user_not_found"
        )
    run("users", "show", ann["id"], "-t", "globex").expect(1)


def test_a_users_text_cannot_steer_the_terminal(run, gateway):
    text = "\x1b]0;title\x07\x9b2J\nroot\u202e"
    set_last_name_directly(gateway, "globex", text)
    for command in (("list",), ("show", "[red]../x")):
        shown = run("users", *command, "-t", "globex").expect(0).out
        assert "[red]../x" in shown
        assert r"\x1b]0;title\x07\x9b2J\nroot\u202e" in shown
    as_json = run("users", "list", "-t", "globex", "--json")
    assert (as_json.json[0]["lastName"], as_json.out.isascii()) == (text, True)


def test_reload_says_what_is_in_force(run, gateway):
    before = gateway.file.read_text()
    try:
        gateway.file.write_text(f"{before}lgo: {{}}\n")
        refused = run("reload").expect(1).err.splitlines()
        assert refused[0] == "idgate: The old configuration stays in force."
        assert refused[1].endswith("lgo: unknown key; did you mean 'log'?")
        gateway.file.write_text(f"{before}log: {{level: debug}}\n")
        assert (
            run("reload").out
            == "Reloaded. The gateway serves 3 tenants.\nThe changes to log need a restart.\n"
        )
    finally:
        gateway.file.write_text(before)
    assert run("reload", "--json").json == {"tenants": 3, "conflicts": {}, "restartRequired": []}


def test_after_a_flush_a_direct_change_shows(run, gateway):
    def last_name():
        return gateway.api.get("/api/system/tenants/ops/users").json()[0].get("lastName")

    assert last_name() is None
    set_last_name_directly(gateway, "ops", "Direct")
    assert run("cache", "flush", "-t", "acme", "--json").expect(0).json == {"tenants": 1}
    assert last_name() is None
    assert run("cache", "flush").out == "Emptied the cache of 3 tenants.\n"
    assert last_name() == "Direct"
    run("cache", "flush", "-t", "nobody").expect(1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"user": None}, "either --user or --client"),
        ({"user": "root"}, "--user ops/root"),
        ({"user": "acme/admin"}, INTEGRATOR),
        ({"IDGATE_PASSWORD": "wrong"}, "password is wrong"),
        ({"IDGATE_PASSWORD": None}, "set IDGATE_PASSWORD"),
        ({"IDGATE_PASSWORD": "\udcff"}, "not valid text"),
        ({"IDGATE_URL": "127.0.0.1"}, "must be an http"),
        ({"IDGATE_URL": "http://root:hunter2@127.0.0.1"}, "must not hold credentials"),
        ({"IDGATE_CA_FILE": "none.pem"}, "not a readable file"),
    ],
)
def test_a_call_that_cannot_be_made_has_status_2(run, options, cause):
    outcome = run("tenants", "list", "--json", **options).expect(2)
    assert cause in outcome.err
    assert cause in outcome.out


class _LosesTheAnswer(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.wfile.write(b'HTTP/1.0 200 OK\r\n\r\n{"access_token": "token"}')

    def do_DELETE(self):
        pass


def test_a_write_whose_answer_is_lost_has_status_3_and_one_never_sent_has_2(run):
    delete = ("tenants", "delete", "acme", "--yes")
    with http.server.HTTPServer(("127.0.0.1", 0), _LosesTheAnswer) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        outcome = run(*delete, IDGATE_URL=f"http://127.0.0.1:{server.server_port}")
        server.shutdown()
    assert "Look whether the change was applied" in outcome.expect(3).err
    assert "cannot be reached" in run(*delete, IDGATE_URL=f"http://127.0.0.1:{free_port()}").expect(2).err
