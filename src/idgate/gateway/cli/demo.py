"""`idgate demo`: two sample tenants and an operator, in a temporary folder."""

import asyncio
import secrets
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import typer
import yaml

from idgate.gateway.accounts.caller import ClientCaller
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.app import Gateway
from idgate.gateway.cli.running import run
from idgate.gateway.settings.model import RoleNames

_ROLES = RoleNames()
_CLIENT = ClientCaller("automation", (_ROLES.system_integrator, _ROLES.tenant_admin), None, None)
_GROUPS = {"admins": [_ROLES.tenant_admin], "sales": ["viewer"], "editors": ["editor", "viewer"]}
_SAMPLE_USERS = {
    "ops": [UserEdit("admin", "admin@ops.example", roles=[_ROLES.system_integrator])],
    "acme": [
        UserEdit("admin", "admin@acme.example", groups=["admins"]),
        UserEdit("alice", "alice@acme.example", "Alice", "Example", groups=["editors"]),
        UserEdit("bob", "bob@acme.example", "Bob", "Sample", groups=["sales"]),
    ],
    "globex": [
        UserEdit("admin", "admin@globex.example", groups=["admins"]),
        UserEdit("carol", "carol@globex.example", "Carol", "Muster", roles=["editor"]),
        UserEdit("dave-disabled", "dave@globex.example", "Dave", "Exemple", enabled=False),
    ],
}


def run_demo(port: int) -> None:
    secret = _new_secret()
    configuration = {
        "server": {"host": "127.0.0.1", "port": port},
        "log": {"format": "text"},
        "backends": {name: {"type": "embedded", "url": f"sqlite:///{name}.db"} for name in ("east", "west")},
        "tenants": {
            "ops": {"backend": "east", "system": True},
            "acme": {"backend": "east", "groups": _GROUPS},
            "globex": {"backend": "west", "groups": _GROUPS},
        },
        "clients": {_CLIENT.name: {"secret": secret, "tenants": "*", "roles": list(_CLIENT.roles)}},
    }
    with tempfile.TemporaryDirectory(prefix="idgate-demo-") as folder:
        file = Path(folder, "idgate.yaml")
        file.write_text(yaml.safe_dump(configuration))
        run(file, partial(_fill_and_introduce, client_secret=secret))


async def _fill_and_introduce(gateway: Gateway, client_secret: str) -> None:
    passwords: dict[tuple[str, str | None], str] = {}
    for tenant, samples in _SAMPLE_USERS.items():
        users = await gateway.accounts.as_integrator(_CLIENT, tenant)
        for sample in samples:
            password = _new_secret()
            await users.create(replace(sample, password=password, temporary_password=False), invite=False)
            if sample.enabled is not False:
                passwords[tenant, sample.username] = password

    url = gateway.url
    as_admin = f"-u admin:{passwords['acme', 'admin']} -H 'X-ID-TENANT-NAME: acme'"
    logins = "\n".join(f"  {tenant:8}{name:8}{password}" for (tenant, name), password in passwords.items())
    introduction = f"""
idgate serves two sample tenants at {url}. Ctrl-C stops it, and nothing is kept.

  tenant  user    password
{logins}

Open the console at {url}/console
As admin of ops you see the operator's overview, and as admin of acme that tenant's users.

List the users of acme:

  curl {as_admin} {url}/tenant-management/api/admin/users

Get a token for a client that manages every tenant:

  curl -u {_CLIENT.name}:{client_secret} -d grant_type=client_credentials {url}/oauth2/token

Try every route at {url}/tenant-management/swagger-ui.html
"""
    await asyncio.to_thread(typer.echo, introduction)


def _new_secret() -> str:
    return secrets.token_hex(12)
