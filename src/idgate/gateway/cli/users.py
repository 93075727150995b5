"""The commands below `idgate users`, and their options."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(no_args_is_help=True, help="Work on a tenant's users through a running gateway.")

_Tenant = Annotated[str, typer.Option("--tenant", "-t", metavar="NAME", help="The tenant.")]
_Url = Annotated[str, typer.Option(envvar="IDGATE_URL", help="The gateway's address.")]
_User = Annotated[
    str | None,
    typer.Option(
        envvar="IDGATE_USER",
        metavar="[TENANT/]NAME",
        help="Log in as this user. The password is in IDGATE_PASSWORD, or is asked for.",
    ),
]
_Client = Annotated[
    str | None,
    typer.Option(
        envvar="IDGATE_CLIENT",
        metavar="NAME",
        help="Log in as this client. The secret is in IDGATE_CLIENT_SECRET, or is asked for.",
    ),
]
_LOCAL = "http://127.0.0.1:8080"


class Format(StrEnum):
    COMMON = "common"
    VCD = "vcd"
    USERRO = "userro"
    CSV = "csv"


@app.command("import", epilog="Example: idgate users import staff.csv --tenant acme --user admin --dry-run")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or JSON; - for standard input.")],
    tenant: _Tenant,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check every row and change nothing.")] = False,
    lasting_passwords: Annotated[
        bool, typer.Option("--lasting-passwords", help="Users need not change the file's passwords.")
    ] = False,
    url: _Url = _LOCAL,
    user: _User = None,
    client: _Client = None,
) -> None:
    """Create and update users from a file. Exit status 1: rows failed. 2: nothing done. 3: unknown."""
    from idgate.gateway.cli.remote import Login
    from idgate.gateway.cli.transfer import import_users

    import_users(Login(url, user, client), tenant, file, dry_run=dry_run, lasting_passwords=lasting_passwords)


@app.command(epilog="Example: idgate users export --tenant acme --user admin --format csv -o staff.csv")
def export(
    tenant: _Tenant,
    form: Annotated[Format, typer.Option("--format", help="The shape of the file.")] = Format.COMMON,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Instead of standard output.")
    ] = None,
    url: _Url = _LOCAL,
    user: _User = None,
    client: _Client = None,
) -> None:
    """Write all of a tenant's users, without passwords."""
    from idgate.gateway.cli.remote import Login
    from idgate.gateway.cli.transfer import export_users

    export_users(Login(url, user, client), tenant, form.value, output)
