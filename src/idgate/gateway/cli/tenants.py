"""The commands below `idgate tenants`, and their options."""

from typing import Annotated

import typer

from idgate.gateway.cli.options import LOCAL_URL, CaFile, Client, Json, Url, User, examples
from idgate.gateway.cli.output import failures_as_json

app = typer.Typer(no_args_is_help=True, help="List, create and delete tenants through a running gateway.")

_Name = Annotated[str, typer.Argument(metavar="NAME", help="The tenant.")]


@app.command(
    "list", epilog=examples("tenants list --user ops/admin", "tenants list --client automation --json")
)
def list_(
    as_json: Json = False,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """Show each tenant with its backend and its state."""
    from idgate.gateway.cli.managing import list_tenants
    from idgate.gateway.cli.remote import Login

    with failures_as_json(as_json):
        list_tenants(Login(url, user, client, ca_file), as_json=as_json)


@app.command(
    epilog=examples(
        "tenants create initech --user ops/admin", "tenants create trial --backend local --user ops/admin"
    )
)
def create(
    name: _Name,
    backend: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the Keycloak instance with the most room.")
    ] = None,
    description: Annotated[str | None, typer.Option(metavar="TEXT", help="Its display name.")] = None,
    admin_email: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of its user admin.")] = None,
    as_json: Json = False,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """Create a tenant with its user admin.

    That user's password is in IDGATE_ADMIN_PASSWORD, or is asked for, or is generated and shown.

    Exit status 1: refused. 2: nothing done. 3: unknown.
    """
    from idgate.gateway.cli.managing import create_tenant
    from idgate.gateway.cli.remote import Login

    fields = {"backend": backend, "description": description, "adminEmail": admin_email}
    with failures_as_json(as_json):
        create_tenant(Login(url, user, client, ca_file), name, fields, as_json=as_json)


@app.command(
    epilog=examples("tenants delete trial --user ops/admin", "tenants delete trial --yes --client automation")
)
def delete(
    name: _Name,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation.")] = False,
    as_json: Json = False,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """Delete a tenant with all its users.

    Exit status 1: refused, or there is none. 2: nothing done. 3: unknown.
    """
    from idgate.gateway.cli.managing import delete_tenant
    from idgate.gateway.cli.remote import Login

    with failures_as_json(as_json):
        delete_tenant(Login(url, user, client, ca_file), name, confirmed=yes, as_json=as_json)
