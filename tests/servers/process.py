"""Runs a server on loopback as a process group of its own."""

import contextlib
import os
import signal
import socket
import subprocess
import time


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def reserve_port():
    """The socket keeps the port from being handed out. A server can listen on it all the same."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


def accepts_connections(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class ServerProcess:
    def __init__(self, command, log, **options):
        self.log = log
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [str(part) for part in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                **options,
            )

    def wait_until(self, ready, seconds=60):
        """Poll `ready()`. If the server exits or takes too long, stop it and fail with the end of its log."""
        deadline = time.monotonic() + seconds
        while not ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"{self.process.args[0]} did not start:\n{self.output()[-3000:]}")
            time.sleep(0.05)

    def output(self):
        return self.log.read_text(errors="replace")

    def send(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def stop(self, number=signal.SIGTERM):
        """Return the exit status."""
        if self.process.poll() is None:
            self.send(signal.SIGCONT)
            self.send(number)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(30)
            self.send(signal.SIGKILL)
        return self.process.wait()
