"""The commands below `idgate state`, and their options."""

from pathlib import Path
from typing import Annotated

import typer

from idgate.gateway.cli.options import DEFAULT_FILE, Config, Json, examples
from idgate.gateway.cli.output import failures_as_json

app = typer.Typer(no_args_is_help=True, help="Work on the gateway's own database.")


@app.command(epilog=examples("state rotate-key", "state rotate-key --now"))
def rotate_key(
    config: Config = DEFAULT_FILE,
    now: Annotated[bool, typer.Option("--now", help="For a key that has leaked: ends every token.")] = False,
    as_json: Json = False,
) -> None:
    """Make a new key for signing tokens. Running gateways follow, and no token ends early."""
    from idgate.gateway.cli import keeping

    with failures_as_json(as_json):
        keeping.rotate(config, at_once=now, as_json=as_json)


@app.command(epilog=examples("state backup /var/backups/idgate-monday.db"))
def backup(
    file: Annotated[Path, typer.Argument(help="A file that does not exist yet.")],
    config: Config = DEFAULT_FILE,
    as_json: Json = False,
) -> None:
    """Copy a SQLite state to one file. The gateway may be running."""
    from idgate.gateway.cli import keeping

    with failures_as_json(as_json):
        keeping.back_up(config, file, as_json=as_json)


@app.command(epilog=examples("state restore /var/backups/idgate-monday.db"))
def restore(
    file: Annotated[Path, typer.Argument(help="What `idgate state backup` wrote.")],
    config: Config = DEFAULT_FILE,
    as_json: Json = False,
) -> None:
    """Put a backup in place of a SQLite state, which is kept beside it. Stop the gateway first.

    Every gateway token ends, and so do the jobs that were running at the time of the backup.
    """
    from idgate.gateway.cli import keeping

    with failures_as_json(as_json):
        keeping.restore(config, file, as_json=as_json)


@app.command(epilog=examples("state after-restore"))
def after_restore(config: Config = DEFAULT_FILE, as_json: Json = False) -> None:
    """Make a state safe to serve that was put back by other means, such as pg_restore.

    Every gateway token ends, and so do the jobs that were running at the time of the backup.
    """
    from idgate.gateway.cli import keeping

    with failures_as_json(as_json):
        keeping.after_restore(config, as_json=as_json)
