"""`idgate check`: the file's mistakes, with no server asked."""

import os
from pathlib import Path

import typer

from idgate.backends.diagnosis.findings import counted
from idgate.gateway.cli.output import Status, print_json, say
from idgate.gateway.settings.document import Document
from idgate.gateway.settings.load import configuration_in
from idgate.gateway.settings.mistakes import ConfigurationError
from idgate.gateway.settings.model import Configuration


def check(file: Path, *, as_json: bool) -> None:
    configuration, _ = load_or_explain(file, as_json=as_json)
    names = {
        "backend": list(configuration.backends),
        "tenant": list(configuration.tenants),
        "client": list(configuration.settings.clients),
    }
    if as_json:
        print_json(
            {"ok": True, "file": str(file), "mistakes": []} | {f"{kind}s": names[kind] for kind in names}
        )
    else:
        say(f"{file} has no mistake: {', '.join(counted(len(names[kind]), kind) for kind in names)}.")


def load_or_explain(file: Path, *, as_json: bool) -> tuple[Configuration, Document]:
    try:
        document = Document(file, os.environ)
        return configuration_in(document), document
    except ConfigurationError as error:
        mistakes, is_there = error.mistakes, error.sources[file] is not None
    if as_json:
        shown = [{"line": each.line, "key": each.key, "message": each.message} for each in mistakes]
        print_json({"ok": False, "file": str(file), "mistakes": shown})
    else:
        ending = (
            f"{counted(len(mistakes), 'mistake')}." if is_there else "Give --config FILE, or run idgate init."
        )
        say(*(mistake.describe(file) for mistake in mistakes), ending)
    raise typer.Exit(Status.NOTHING_DONE)
