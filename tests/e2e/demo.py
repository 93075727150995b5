"""Tries `idgate demo` as a new user would."""

import json
import os
import re
import signal
import subprocess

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
    finally:
        status = demo.stop(signal.SIGINT)

    assert [user["username"] for user in json.loads(users)] == ["admin", "alice", "bob"]
    assert json.loads(token)["token_type"] == "Bearer"
    assert b"idgate API" in page
    assert (status, list(scratch.iterdir())) == (0, [])
