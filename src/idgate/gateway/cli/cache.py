"""The commands below `idgate cache`, and their options."""

from typing import Annotated

import typer

from idgate.gateway.cli.options import LOCAL_URL, CaFile, Client, Json, Url, User, examples
from idgate.gateway.cli.output import failures_as_json

app = typer.Typer(no_args_is_help=True, help="Work on the cache of a running gateway.")


@app.command(epilog=examples("cache flush --user ops/admin", "cache flush --tenant acme --client automation"))
def flush(
    tenant: Annotated[
        str | None, typer.Option("--tenant", "-t", metavar="NAME", help="Default: all.")
    ] = None,
    as_json: Json = False,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """Forget cached answers, so that a change made directly in a backend shows at once."""
    from idgate.gateway.cli.managing import flush_cache
    from idgate.gateway.cli.remote import Login

    with failures_as_json(as_json):
        flush_cache(Login(url, user, client, ca_file), tenant, as_json=as_json)
