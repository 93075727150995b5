"""What commands print, and how they end. Text from anywhere else reaches the terminal as text only."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import NoReturn

import typer
from rich.cells import cell_len

_JOINERS = "\u200c\u200d"  # Persian and emoji need them
_WIDEST_COLUMN = 40


class Status(IntEnum):
    PROBLEM = 1
    """The command has its answer, and that is no."""
    NOTHING_DONE = 2
    UNKNOWN = 3
    """A write was sent, and may have been applied."""


class Failure(typer.Exit):
    def __init__(self, message: str, code: str, status: Status) -> None:
        super().__init__(status)
        self.problem = {"code": code, "detail": message}


def fail(message: str, code: str = "bad_command", status: Status = Status.NOTHING_DONE) -> NoReturn:
    first, *others = message.split("\n")
    say(f"idgate: {first}", *(f"  {line}" for line in others), err=True)
    raise Failure(message, code, status)


@contextmanager
def failures_as_json(wanted: bool) -> Iterator[None]:
    try:
        yield
    except Failure as failure:
        if wanted:
            print_json({"error": failure.problem})
        raise


def plain(text: str) -> str:
    """What would move the cursor, reorder the line or stay unseen is spelt out, as in `\\x1b`."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() or each in _JOINERS else ascii(each)[1:-1] for each in text)


def say(*lines: str, err: bool = False) -> None:
    typer.echo("\n".join(map(plain, lines)), err=err)


def print_json(document: object) -> None:
    typer.echo(json.dumps(document, indent=2))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """One line for each row. A long value is never cut: it pushes the rest of its line along."""
    cells = [[plain(text) or "-" for text in row] for row in rows]
    widths = [min(max(map(cell_len, column)), _WIDEST_COLUMN) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        typer.echo("  ".join(padded).rstrip())
