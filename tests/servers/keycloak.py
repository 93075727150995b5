"""Real Keycloak servers on loopback, and realms in them."""

import json
import secrets
import time
from pathlib import Path
from urllib.parse import quote

import httpx
import pytest
import trustme

from tests.servers import keycloak_install
from tests.servers.process import ServerProcess, free_port, reserve_port
from tests.servers.site import GROUPS, ROLES, Placement, fresh_name, running

CHEAP_HASHES = "hashAlgorithm(pbkdf2-sha256) and hashIterations(1)"
_EVERYONE = {"view": ["admin", "user"], "edit": ["admin", "user"]}
_NAME_RULES = {"length": {"max": 255}, "person-name-prohibited-characters": {}}
_USERNAME_RULES = {
    "length": {"min": 3, "max": 255},
    "username-prohibited-characters": {},
    "up-username-not-idn-homograph": {},
}

_DETAILS = [
    "fullName",
    "middleName",
    "description",
    "phoneNumber",
    "employeeNumber",
    "userType",
    "managerId",
    "manager",
]

# Keycloak's own user profile, but that nothing is required, with the attributes of docs/keycloak.md.
PROFILE = {
    "attributes": [
        {"name": "username", "permissions": _EVERYONE, "validations": _USERNAME_RULES},
        {"name": "email", "permissions": _EVERYONE, "validations": {"email": {}, "length": {"max": 255}}},
        {"name": "firstName", "permissions": _EVERYONE, "validations": _NAME_RULES},
        {"name": "lastName", "permissions": _EVERYONE, "validations": _NAME_RULES},
        *({"name": name, "permissions": {"view": ["admin"], "edit": ["admin"]}} for name in _DETAILS),
    ]
}


class Keycloak:
    """With `behind_proxy` it serves under /auth, over HTTPS too, and its hostname is `front_port`."""

    def __init__(self, folder: Path, *, behind_proxy=False, at_full_speed=False):
        self._java = {"JAVA_OPTS_APPEND": "", "JAVA_OPTS_KC_HEAP": "-Xms1g -Xmx2g"} if at_full_speed else {}
        self.folder = folder
        self.username, self.password = "admin", secrets.token_urlsafe()
        self._prefix = "/auth" if behind_proxy else ""
        port = free_port()
        self.url = self.public_url = f"http://127.0.0.1:{port}{self._prefix}"
        self.backend = {"type": "keycloak", "username": self.username, "password": self.password}
        # Generous, since a server that has just started on a busy machine is slow.
        self.backend |= {"url": self.url, "timeout": "30s"}
        self._options = [f"--http-port={port}", "--hostname-strict=false"]
        # A run leaves hundreds of realms, and Keycloak crawls once they outgrow this cache.
        self._options.append("--cache-embedded-realms-max-count=200000")
        if behind_proxy:
            self._add_https()
        self._admin_token, self._admin_token_expires = "", 0

    def _add_https(self):
        port = free_port()
        self._front = reserve_port()
        self.front_port = self._front.getsockname()[1]
        self.public_url = f"http://localhost:{self.front_port}{self._prefix}"
        self.ca_file = self.folder / "ca.pem"
        self.backend |= {
            "url": f"https://127.0.0.1:{port}{self._prefix}",
            "public_url": self.public_url,
            "ca_file": str(self.ca_file),
        }
        self.folder.mkdir(parents=True, exist_ok=True)
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca_file)
        issued = authority.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(self.folder / "server.pem")
        issued.private_key_pem.write_to_path(self.folder / "server.key")
        self._options += [
            f"--hostname={self.public_url}",
            f"--https-port={port}",
            f"--https-certificate-file={self.folder / 'server.pem'}",
            f"--https-certificate-key-file={self.folder / 'server.key'}",
        ]

    def start(self):
        """After `stop()` it comes back at the same address with the same realms."""
        self.folder.mkdir(parents=True, exist_ok=True)
        command = [keycloak_install.launcher(self._prefix), "start", "--optimized", "--cache=local"]
        command += ["--http-enabled=true", "--http-host=127.0.0.1", *self._options]
        command += [f"--db-url=jdbc:h2:file:{self.folder.absolute()}/kc;NON_KEYWORDS=VALUE"]
        environment = keycloak_install.environment(
            KC_BOOTSTRAP_ADMIN_USERNAME=self.username, KC_BOOTSTRAP_ADMIN_PASSWORD=self.password, **self._java
        )
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=120)
        self.process = ServerProcess(command, self.folder / "log", env=environment)
        try:
            self.process.wait_until(self._answers, seconds=300)
            # Every login of the gateway's account would otherwise pay for a slow hash.
            self.admin("PUT", "master", {"passwordPolicy": CHEAP_HASHES})
        except BaseException:
            self.stop()
            raise

    def stop(self):
        self.http.close()
        self.process.stop()

    def _answers(self):
        try:
            return self.http.get("realms/master").status_code == 200
        except httpx.TransportError:
            return False

    def token(self, realm, username, password, client_id="admin-cli", **form):
        """Log in, and return the token response."""
        form |= {"grant_type": "password", "client_id": client_id, "username": username, "password": password}
        return _content(self.http.post(f"realms/{quote(realm)}/protocol/openid-connect/token", data=form))

    def admin(self, method, path, body=None, **query):
        """Call the Admin API below /admin/realms. Return the JSON answer, or the id of what was created."""
        if time.monotonic() > self._admin_token_expires:
            self._admin_token = self.token("master", self.username, self.password)["access_token"]
            self._admin_token_expires = time.monotonic() + 30
        headers = {"Authorization": f"Bearer {self._admin_token}"}
        url = f"admin/realms/{path}".rstrip("/")
        return _content(self.http.request(method, url, json=body, params=query, headers=headers))

    def new_tenant(self, name=None, *, profile=PROFILE, **realm):
        """Other keywords are keys of Keycloak's realm representation. `profile=None` keeps its default."""
        name = name or fresh_name()
        self.admin("POST", "", _realm(name, profile) | realm)
        self._remove_stock_roles(name)
        return Placement(name, self.backend, {"realm": name})

    def _remove_stock_roles(self, realm):
        for role in ["offline_access", "uma_authorization"]:
            self.admin("DELETE", f"{quote(realm)}/roles/{role}")


def _realm(name, profile):
    components = {
        # An elliptic key is made at once, while the two RSA keys of a default realm take most of a second.
        "org.keycloak.keys.KeyProvider": [
            {"name": provider, "providerId": provider, "config": {"priority": ["100"]}}
            for provider in ["ecdsa-generated", "hmac-generated", "aes-generated"]
        ]
    }
    if profile:
        config = {"kc.user.profile.config": [json.dumps(profile)]}
        components["org.keycloak.userprofile.UserProfileProvider"] = [
            {"providerId": "declarative-user-profile", "config": config}
        ]
    return {
        "realm": name,
        "enabled": True,
        "editUsernameAllowed": True,
        "passwordPolicy": CHEAP_HASHES,
        "defaultSignatureAlgorithm": "ES256",
        "components": components,
        "roles": {"realm": [{"name": role} for role in ROLES]},
        "groups": [{"name": group, "realmRoles": list(roles)} for group, roles in GROUPS.items()],
    }


def _content(response):
    if not response.is_success:
        raise RuntimeError(
            f"{response.request.method} {response.url}: {response.status_code} {response.text}"
        )
    if response.content:
        return response.json()
    return response.headers.get("Location", "").rpartition("/")[2]


@pytest.fixture(scope="session")
def keycloak(tmp_path_factory):
    with running(Keycloak(tmp_path_factory.mktemp("keycloak"))) as server:
        yield server


@pytest.fixture(scope="session")
def second_keycloak(tmp_path_factory):
    with running(Keycloak(tmp_path_factory.mktemp("keycloak"), behind_proxy=True)) as server:
        yield server
