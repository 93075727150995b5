"""Tries `idgate demo` as a new user would."""

import json
import os
import re
import signal
import subprocess
from importlib.resources import files

import httpx

from tests.gateway.console.tabs import CSRF
from tests.servers.packages import require_program
from tests.servers.process import ServerProcess


def check_demo(idgate, folder):
    require_program("curl", "curl")
    scratch = folder / "scratch"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch), "no_proxy": "127.0.0.1"}
    demo = ServerProcess([idgate, "demo", "--port", "0"], folder / "demo.log", cwd=folder, env=environment)
    try:
        demo.wait_until(lambda: "swagger-ui.html" in demo.output())
        commands = re.findall(r"^ +(curl .*)$", demo.output(), re.MULTILINE)
        commands += [f"curl --fail {url}" for url in re.findall(r"http\S+swagger-ui.html", demo.output())]
        users, token, page = (
            subprocess.run(command, shell=True, check=True, capture_output=True, env=environment).stdout
            for command in commands
        )
        backends = _visit_console(demo.output())
    finally:
        status = demo.stop(signal.SIGINT)

    assert [user["username"] for user in json.loads(users)] == ["admin", "alice", "bob"]
    assert json.loads(token)["token_type"] == "Bearer"
    assert b"idgate API" in page
    assert [backend["name"] for backend in backends] == ["east", "west"]
    assert (status, list(scratch.iterdir())) == (0, [])


def _visit_console(introduction):
    """Fetch its every file, log in as the operator, and return the backends of the overview."""
    url = re.search(r"(http\S+)/console", introduction)[1]
    password = re.search(r"^ +ops +admin +(\S+)$", introduction, re.MULTILINE)[1]
    with httpx.Client(base_url=url, trust_env=False, follow_redirects=True, timeout=60) as browser:
        assert "static/main.js" in browser.get("/console").text
        for file in (files("idgate.gateway.api.console") / "static").iterdir():
            assert browser.get(f"/console/static/{file.name}").content == file.read_bytes()
        login = {"tenant": "ops", "username": "admin", "password": password}
        secret = browser.post("/console/session", json=login, headers={CSRF: "none"}).json()["csrfToken"]
        return browser.get("/manage/status", headers={CSRF: secret}).json()["backends"]
