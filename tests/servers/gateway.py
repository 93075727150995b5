"""The gateway as a process of its own."""

import json
import sys
import time
from pathlib import Path

import yaml

from tests.servers.process import ServerProcess

IDGATE = Path(sys.executable).with_name("idgate")


class GatewayProcess:
    def __init__(self, folder, configuration):
        self.file = folder / "idgate.yaml"
        self.file.write_text(yaml.safe_dump(configuration, sort_keys=False))

    def start(self):
        self.process = ServerProcess(
            [IDGATE, "serve", "--config", self.file], self.file.with_suffix(f".{time.time_ns()}.log")
        )
        self.url = self.wait_for("listening")["url"]

    def stop(self):
        return self.process.stop()

    def events(self):
        """The log's complete lines, each of which must be JSON."""
        return [json.loads(line) for line in self.process.output().split("\n")[:-1]]

    def wait_for(self, name):
        self.process.wait_until(lambda: f'"event": "{name}"' in self.process.output().rpartition("\n")[0])
        return next(event for event in self.events() if event["event"] == name)
