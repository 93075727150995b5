"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_FILE = Path("idgate.yaml")
LOCAL_URL = "http://127.0.0.1:8080"
_REMOTE = "The running gateway"

Config = Annotated[
    Path,
    typer.Option("--config", "-c", envvar="IDGATE_CONFIG", metavar="FILE", help="The YAML configuration."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, also for a failure.")]
Url = Annotated[
    str, typer.Option(envvar="IDGATE_URL", metavar="ADDRESS", help="Its address.", rich_help_panel=_REMOTE)
]
User = Annotated[
    str | None,
    typer.Option(
        envvar="IDGATE_USER",
        metavar="[TENANT/]NAME",
        help="Log in as this user. The password is in IDGATE_PASSWORD, or is asked for.",
        rich_help_panel=_REMOTE,
    ),
]
Client = Annotated[
    str | None,
    typer.Option(
        envvar="IDGATE_CLIENT",
        metavar="NAME",
        help="Log in as this client. The secret is in IDGATE_CLIENT_SECRET, or is asked for.",
        rich_help_panel=_REMOTE,
    ),
]
CaFile = Annotated[
    Path | None,
    typer.Option(
        envvar="IDGATE_CA_FILE",
        metavar="FILE",
        help="Trust these PEM certificates instead of the system's.",
        rich_help_panel=_REMOTE,
    ),
]


def examples(*lines: str) -> str:
    return "\n\n".join(["Examples:", "\n".join(f"idgate {line}" for line in lines)])
