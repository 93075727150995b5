"""Debian's nginx."""

from contextlib import contextmanager

import pytest

from tests.servers.packages import require_program
from tests.servers.process import ServerProcess, accepts_connections, free_port
from tests.servers.site import unless_missing

_TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@pytest.fixture(scope="session")
def nginx():
    with unless_missing("nginx"):
        return require_program("nginx", "nginx")


@contextmanager
def running_nginx(program, folder, server_block):
    """Give its address."""
    port, file = free_port(), folder / "nginx.conf"
    paths = "".join(f"{name}_temp_path {folder};" for name in _TEMPORARY)
    file.write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port};\n{server_block}\n}} }}"
    )
    process = ServerProcess([program, "-e", "stderr", "-c", file], folder / "nginx.log")
    try:
        process.wait_until(lambda: accepts_connections(port))
        yield f"http://127.0.0.1:{port}"
    finally:
        process.stop()
