"""nginx, Caddy and Traefik, each around a block of its own configuration language."""

import os
from contextlib import contextmanager

import httpx
import pytest

from tests.servers.packages import find_program, from_conda_forge, require_program
from tests.servers.process import ServerProcess, free_port
from tests.servers.site import unless_missing


class _Proxy:
    @property
    def name(self):
        return type(self).__name__

    @contextmanager
    def running(self, folder, block):
        """Give its address."""
        port = free_port()
        url = f"http://127.0.0.1:{port}"
        environment = {"PATH": os.environ["PATH"], "HOME": str(folder)}
        process = ServerProcess(self._command(folder, port, block), folder / "proxy.log", env=environment)
        try:
            process.wait_until(lambda: _has_its_routes(url))
            yield url
        finally:
            process.stop()


def _has_its_routes(url):
    try:
        return httpx.get(url, trust_env=False).status_code != 404
    except httpx.TransportError:
        return False


class Nginx(_Proxy):
    def __init__(self):
        self._program = require_program("nginx", "nginx")

    def _command(self, folder, port, block):
        kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
        paths = "".join(f"{kind}_temp_path {folder};" for kind in kinds)
        file = folder / "nginx.conf"
        file.write_text(
            f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
            f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port};\n{block}\n}} }}"
        )
        return [self._program, "-e", "stderr", "-c", file]


class Caddy(_Proxy):
    def __init__(self):
        self._program = require_program("caddy", "caddy")

    def _command(self, folder, port, block):
        file = folder / "Caddyfile"
        file.write_text(f"{{\nadmin off\n}}\nhttp://127.0.0.1:{port} {{\nbind 127.0.0.1\n{block}}}\n")
        return [self._program, "run", "--config", file]


class Traefik(_Proxy):
    def __init__(self):
        self._program = find_program("traefik") or from_conda_forge("traefik", "traefik", "3.0")

    def _command(self, folder, port, block):
        file = folder / "routes.yaml"
        file.write_text(block)
        return [
            self._program,
            f"--entrypoints.web.address=127.0.0.1:{port}",
            f"--providers.file.filename={file}",
            "--global.checknewversion=false",
        ]


@pytest.fixture(scope="session", params=[Nginx, Caddy, Traefik])
def reverse_proxy(request):
    with unless_missing(request.param.__name__):
        return request.param()
