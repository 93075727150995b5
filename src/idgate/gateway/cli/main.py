"""The commands and their options. What they need is imported late, so that `--help` is quick."""

from typing import Annotated

import typer

from idgate import __version__
from idgate.gateway.cli import cache, state, tenants, users
from idgate.gateway.cli.options import (
    DEFAULT_FILE,
    LOCAL_URL,
    CaFile,
    Client,
    Config,
    Json,
    Url,
    User,
    examples,
)
from idgate.gateway.cli.output import failures_as_json, print_json

# Typer's own tracebacks would show local variables, and so secrets.
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.add_typer(tenants.app, name="tenants")
app.add_typer(users.app, name="users")
app.add_typer(cache.app, name="cache")
app.add_typer(state.app, name="state")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"idgate {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """One identity endpoint in front of many Keycloak instances and LDAP directories."""


@app.command(epilog=examples("init", "init --config /etc/idgate/idgate.yaml --operator root --json"))
def init(
    config: Config = DEFAULT_FILE,
    operator: Annotated[str, typer.Option(metavar="NAME", help="The operator's username.")] = "admin",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to serve on.")] = 8080,
    as_json: Json = False,
) -> None:
    """Write a commented configuration, and create the first operator.

    The password is in IDGATE_PASSWORD, or is asked for, or is generated and shown. No file is overwritten.
    """
    from idgate.gateway.cli.starting import initialize

    with failures_as_json(as_json):
        initialize(config, operator, port, as_json=as_json)


@app.command(epilog=examples("check", "check --config new.yaml --json"))
def check(config: Config = DEFAULT_FILE, as_json: Json = False) -> None:
    """Name every mistake in a configuration, without calling any server.

    Exit status 2: it has mistakes.
    """
    from idgate.gateway.cli import checking

    checking.check(config, as_json=as_json)


@app.command(epilog=examples("doctor", "doctor --config new.yaml --strict --json"))
def doctor(
    config: Config = DEFAULT_FILE,
    strict: Annotated[bool, typer.Option("--strict", help="A warning counts as a failure too.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show all that passed as well.")] = False,
    timeout: Annotated[
        int, typer.Option(min=1, max=86400, metavar="SECONDS", help="For each backend, and for each tenant.")
    ] = 120,
    as_json: Json = False,
) -> None:
    """Try each backend and tenant, and say how to fix what is wrong. Nothing is changed.

    Exit status 1: there are errors. 2: the configuration has mistakes.
    """
    from idgate.gateway.cli.doctor import showing

    showing.doctor(config, timeout, strict=strict, verbose=verbose, as_json=as_json)


@app.command(epilog=examples("serve", "serve --config /etc/idgate/idgate.yaml"))
def serve(config: Config = DEFAULT_FILE) -> None:
    """Serve the tenants of a configuration file until SIGTERM or Ctrl-C."""
    from idgate.gateway.cli.running import run

    run(config)


@app.command(
    epilog=examples("reload --user ops/admin", "reload --client automation --url https://id.example.com")
)
def reload(
    as_json: Json = False,
    url: Url = LOCAL_URL,
    user: User = None,
    client: Client = None,
    ca_file: CaFile = None,
) -> None:
    """Have a running gateway read its configuration again, and look for new tenants.

    Exit status 1: the file has mistakes, and the old configuration stays in force.
    """
    from idgate.gateway.cli import managing
    from idgate.gateway.cli.remote import Login

    with failures_as_json(as_json):
        managing.reload(Login(url, user, client, ca_file), as_json=as_json)


@app.command(epilog=examples("schema > idgate.schema.json"))
def schema(_as_json: Annotated[bool, typer.Option("--json", help="It always is.")] = False) -> None:
    """Print the JSON Schema of the configuration, for editors."""
    from idgate.gateway.settings.schema import configuration_schema

    print_json(configuration_schema())


@app.command(epilog=examples("demo --port 9000"))
def demo(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 picks a free one.")
    ] = 8080,
) -> None:
    """Serve two sample tenants and an operator on loopback, with fresh credentials. Nothing is kept."""
    from idgate.gateway.cli.demo import run_demo

    run_demo(port)
