"""`idgate init`: a commented configuration, and the first operator."""

import asyncio
import os
import shlex
import tempfile
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

from idgate.backends.errors import DirectoryError
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.planning import plan_creation
from idgate.gateway.accounts.rights import Limits
from idgate.gateway.cli.asking import new_password
from idgate.gateway.cli.options import DEFAULT_FILE, LOCAL_URL
from idgate.gateway.cli.output import fail, print_json, say
from idgate.gateway.settings.load import load_configuration
from idgate.gateway.settings.model import Configuration

# As starter.yaml has them.
_TENANT, _USERS, _STATE, _PORT = "ops", "users.db", "state.db", "port: 8080"


def initialize(file: Path, operator: str, port: int, *, as_json: bool) -> None:
    # Another gateway's databases would pass its users and its signing key to this one.
    for taken in (file, *(file.parent / name for name in (_USERS, f"{_USERS}-wal", _STATE))):
        if os.path.lexists(taken):
            fail(f"{taken} exists already, and init overwrites nothing. Use another folder.", "file_exists")
    if file.name in (_USERS, _STATE):
        fail(f"{file.name} is the name of a database. Call the configuration {DEFAULT_FILE}.")
    password, generated = new_password("IDGATE_PASSWORD", f"{_TENANT}/{operator}")
    try:
        _create(file, operator, password, port)
    except OSError as error:
        fail(f"{file} cannot be created: {error.strerror}.", "cannot_write")
    except DirectoryError as error:
        fail(f"The operator cannot be created: {error}", error.code)

    user, url = f"{_TENANT}/{operator}", f"http://127.0.0.1:{port}"
    if as_json:
        return print_json(
            {"file": str(file), "user": user, "url": url} | ({"password": password} if generated else {})
        )
    config = "" if file == DEFAULT_FILE else f" --config {shlex.quote(str(file))}"
    login = f"--user {shlex.quote(user)}" + ("" if url == LOCAL_URL else f" --url {url}")
    return say(
        f"Wrote {file} and {file.with_name(_USERS)}. The operator is {operator}, in the tenant {_TENANT}.",
        *([f"The password is shown only now: {password}"] if generated else []),
        "",
        f"Add your Keycloak or LDAP to {file}, as its comments show. Then:",
        "",
        *(f"  idgate {command}{config}" for command in ("check", "doctor", "serve")),
        "",
        f"While it serves, log in at {url}/console, or try: idgate tenants list {login}",
    )


def _create(file: Path, operator: str, password: str, port: int) -> None:
    """Both files are made aside and then linked into place, which never replaces one."""
    text = files(__package__).joinpath("starter.yaml").read_text("utf-8").replace(_PORT, f"port: {port}")
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=file.parent) as folder, ExitStack() as on_failure:
        draft = Path(folder, file.name)
        draft.touch(mode=0o600)
        draft.write_text(text, "utf-8")
        asyncio.run(_add_operator(load_configuration(draft), operator, password))
        for name in (_USERS, file.name):
            os.link(draft.with_name(name), file.with_name(name))
            on_failure.callback(file.with_name(name).unlink)
        on_failure.pop_all()


async def _add_operator(configuration: Configuration, username: str, password: str) -> None:
    tenancy, names = configuration.tenants[_TENANT], configuration.settings.roles
    entry = configuration.backends[tenancy.settings.backend]
    roles = [names.system_integrator, names.tenant_admin]
    operator = UserEdit(username, roles=roles, password=password, temporary_password=False)
    backend = await asyncio.to_thread(entry.kind, entry.settings)
    try:
        directory = backend.directory(tenancy)
        await directory.create_user(await plan_creation(directory, operator, Limits(), invite=False))
    finally:
        await backend.close()
