"""VMware's Go SDK, unchanged, behind the small program in `vcd_sdk`."""

import asyncio
import json
import re
import subprocess
from pathlib import Path

import pytest

from tests.servers.packages import MissingServer, find_program, from_conda_forge
from tests.servers.site import unless_missing

_OLDEST_GO = (1, 26, 2)


class SdkError(Exception):
    def __init__(self, answer):
        super().__init__(answer["error"])
        self.not_found = answer["notFound"]


class Sdk:
    """`await sdk.CreateUser(user=...)` makes that call of the SDK."""

    def __init__(self, process):
        self.process = process

    def __getattr__(self, name):
        async def call(**arguments):
            self.process.stdin.write(json.dumps({"do": name, **arguments}).encode() + b"\n")
            answer = json.loads(await self.process.stdout.readline())
            if "error" in answer:
                raise SdkError(answer)
            return answer["result"]

        return call


def _run(*command, cwd=None):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=900)
    if result.returncode:
        raise MissingServer(f"{Path(command[0]).name} failed: {result.stderr.strip()[-300:]}")
    return result.stdout


def _go():
    go = find_program("go")
    if go and tuple(map(int, re.findall(r"\d+", _run(go, "env", "GOVERSION")))) >= _OLDEST_GO:
        return go
    return from_conda_forge("go", "go-nocgo", ".".join(map(str, _OLDEST_GO)))


@pytest.fixture(scope="session")
def sdk_program(tmp_path_factory):
    program = tmp_path_factory.mktemp("sdk") / "vcd_sdk"
    with unless_missing("VMware's Go SDK"):
        quickly = "-gcflags=all=-N -l -dwarf=false", "-ldflags=-w"
        _run(
            _go(),
            "build",
            "-buildvcs=false",
            *quickly,
            "-o",
            program,
            ".",
            cwd=Path(__file__).with_name("vcd_sdk"),
        )
    return program


@pytest.fixture
async def start_sdk(sdk_program):
    processes = []

    async def start_sdk(url):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        processes.append(
            await asyncio.create_subprocess_exec(sdk_program, url, cwd=sdk_program.parent, **pipes)
        )
        return Sdk(processes[-1])

    yield start_sdk
    for process in processes:
        process.stdin.close()
        await process.wait()
