"""Private networks, for a server with fixed ports and an installer that listens on every interface."""

import ctypes
import os
import socket
import subprocess
from pathlib import Path

from tests.servers.packages import MissingServer, require_program

_CLONE_NEWNET = 0x40000000


def private_network_prefix():
    """Put before a command, this runs it in a network of its own that has only loopback."""
    if os.geteuid() != 0:
        raise MissingServer("it can be set up by root only")
    unshare, ip = require_program("unshare", "util-linux"), require_program("ip", "iproute2")
    prefix = [unshare, "--net", "sh", "-c", f'{ip} link set lo up && exec "$@"', "sh"]
    if subprocess.run([*prefix, "true"], capture_output=True).returncode != 0:
        raise MissingServer("it needs a network namespace, and `unshare --net` is not allowed here")
    return prefix


def run(command, **options):
    done = subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, timeout=300, **options
    )
    if done.returncode != 0:
        raise RuntimeError(f"A step of the set-up failed:\n{(done.stdout + done.stderr)[-3000:]}")


def connect_inside(pid, port):
    """Connect to loopback in the network of that process. The calling thread stays in that network."""
    network = Path(f"/proc/{pid}/ns/net")
    if network.readlink() == Path("/proc/self/ns/net").readlink():
        raise ConnectionRefusedError("the process has not entered its own network yet")
    with network.open("rb") as handle:
        if ctypes.CDLL(None, use_errno=True).setns(handle.fileno(), _CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), "setns failed")
    return socket.create_connection(("127.0.0.1", port))
