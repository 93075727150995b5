"""Runs the `idgate` command: in this process, which is quick, or as the installed program."""

import json
import os
import subprocess
from dataclasses import dataclass

import yaml
from typer.testing import CliRunner

from idgate.gateway.cli.main import app
from tests.servers.gateway import IDGATE


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def expect(self, status):
        assert self.status == status, self.out + self.err
        return self


def idgate(*arguments, typing=None, **environment):
    done = CliRunner().invoke(app, list(map(str, arguments)), typing, environment, catch_exceptions=False)
    return Outcome(done.exit_code, done.stdout, done.stderr)


def program(*arguments, folder, **environment):
    options = {"cwd": folder, "env": os.environ | environment, "stdin": subprocess.DEVNULL, "timeout": 120}
    done = subprocess.run([IDGATE, *arguments], capture_output=True, text=True, **options)
    return Outcome(done.returncode, done.stdout, done.stderr)


class Diagnosis:
    """What `idgate doctor --json` says about these sections."""

    def __init__(self, folder, backends, tenants=None, *options, **sections):
        self.file = folder / "idgate.yaml"
        self.file.write_text(yaml.safe_dump({"backends": backends, "tenants": tenants, **sections}))
        self.outcome = idgate("doctor", "-c", self.file, "--json", *options)
        assert self.outcome.json["mistakes"] == []
        self.subjects = {each["name"] or each["kind"]: each for each in self.outcome.json["subjects"]}

    def findings(self, name, *severities):
        return [each for each in self.subjects[name]["findings"] if each["severity"] in severities]

    def said(self, name, *severities):
        return "\n".join(f"{each['message']} {each['fix']}" for each in self.findings(name, *severities))

    def alarms(self, name):
        return [
            (each["severity"], each["check"], each["key"]) for each in self.findings(name, "warning", "error")
        ]

    def advice(self, name):
        return self.said(name, "warning", "error")


def diagnose(folder, placement, *options):
    """Its backend is called `host`, and its tenant `acme`."""
    return Diagnosis(folder, {"host": placement.backend}, {"acme": on("host", placement)}, *options)


def on(backend, placement, **keys):
    return {"backend": backend, **placement.tenant, **keys}
