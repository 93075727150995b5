"""The commands below `idgate users`, and their options."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from idgate.gateway.cli.options import LOCAL_URL, CaFile, Client, Json, Url, User, examples
from idgate.gateway.cli.output import failures_as_json

app = typer.Typer(no_args_is_help=True, help="Work on a tenant's users through a running gateway.")

_Tenant = Annotated[str, typer.Option("--tenant", "-t", metavar="NAME", help="The tenant.")]


class Format(StrEnum):
    COMMON = "common"
    VCD = "vcd"
    USERRO = "userro"
    CSV = "csv"


@app.command(
    "list",
    epilog=examples(
        "users list --tenant acme --user admin",
        "users list -t acme --search ann --disabled --user ops/admin --json",
    ),
)
def list_(
    tenant: _Tenant,
    search: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Within a name or the e-mail address.")
    ] = None,
    enabled: Annotated[
        bool | None, typer.Option("--enabled/--disabled", help="Only these.", show_default=False)
    ] = None,
    first: Annotated[int | None, typer.Option(min=0, metavar="N", help="Skip so many.")] = None,
    at_most: Annotated[
        int | None, typer.Option("--max", min=0, metavar="N", help="Default: everyone.")
    ] = None,
    as_json: Json = False,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """List a tenant's users, as its backend has them now."""
    from idgate.gateway.cli.managing import list_users
    from idgate.gateway.cli.remote import Login

    filters = {"search": search, "enabled": enabled, "first": first, "max": at_most}
    with failures_as_json(as_json):
        list_users(Login(url, user, client, ca_file), tenant, filters, as_json=as_json)


@app.command(epilog=examples("users show ann --tenant acme --user ops/admin"))
def show(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The username, or else the id.")],
    tenant: _Tenant,
    as_json: Json = False,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """Show one user. Exit status 1: there is none."""
    from idgate.gateway.cli.managing import show_user
    from idgate.gateway.cli.remote import Login

    with failures_as_json(as_json):
        show_user(Login(url, user, client, ca_file), tenant, name, as_json=as_json)


@app.command("import", epilog=examples("users import staff.csv --tenant acme --user admin --dry-run"))
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or JSON; - for standard input.")],
    tenant: _Tenant,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check every row and change nothing.")] = False,
    lasting_passwords: Annotated[
        bool, typer.Option("--lasting-passwords", help="Users need not change the file's passwords.")
    ] = False,
    as_json: Json = False,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """Create and update users from a file. Exit status 1: rows failed. 2: nothing done. 3: unknown."""
    from idgate.gateway.cli.remote import Login
    from idgate.gateway.cli.transfer import import_users

    login = Login(url, user, client, ca_file)
    with failures_as_json(as_json):
        import_users(
            login, tenant, file, dry_run=dry_run, lasting_passwords=lasting_passwords, as_json=as_json
        )


@app.command(epilog=examples("users export --tenant acme --user admin --format csv -o staff.csv"))
def export(
    tenant: _Tenant,
    form: Annotated[Format, typer.Option("--format", help="The shape of the file.")] = Format.COMMON,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Instead of standard output.")
    ] = None,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """Write all of a tenant's users, without passwords."""
    from idgate.gateway.cli.remote import Login
    from idgate.gateway.cli.transfer import export_users

    export_users(Login(url, user, client, ca_file), tenant, form.value, output)
