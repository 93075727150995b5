"""The commands and their options. What they need is imported late, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated

import typer

from idgate import __version__
from idgate.gateway.cli import users

# Typer's own tracebacks would show local variables, and so secrets.
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.add_typer(users.app, name="users")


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


@app.command()
def serve(
    config: Annotated[
        Path,
        typer.Option(
            "--config", "-c", envvar="IDGATE_CONFIG", metavar="FILE", help="The YAML configuration."
        ),
    ],
) -> None:
    """Serve the tenants of a configuration file until SIGTERM or Ctrl-C."""
    from idgate.gateway.cli.running import run

    run(config)


@app.command()
def demo(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 picks a free one.")
    ] = 8080,
) -> None:
    """Serve two sample tenants on loopback, with fresh credentials. Nothing is kept."""
    from idgate.gateway.cli.demo import run_demo

    run_demo(port)
