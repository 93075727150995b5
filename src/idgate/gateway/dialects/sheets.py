"""Finds the table in a CSV file, however a spreadsheet has saved it."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from idgate.backends.errors import Rejected
from idgate.gateway.dialects.cells import from_cell
from idgate.gateway.jobs.model import MAX_ROWS, TooManyRows

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 20
_VERBATIM = "password"
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt)\b[\s:]*\d*")


@dataclass(frozen=True)
class SheetRow:
    line: int
    cells: dict[str, str]
    """By column. Blank ones are left out."""


def read_sheet(text: str, columns: Mapping[str, str], key_column: str) -> list[SheetRow]:
    """`columns` gives the column for each heading that is known, in the form of `plain`."""
    delimiter, header_line = _find_header(text, columns, key_column)
    records = (record for record in _records(text, delimiter) if record[0] >= header_line)
    headings = next(records)[1]
    header = [columns.get(plain(heading)) for heading in headings]
    for heading, column in zip(headings, header, strict=True):
        if heading.strip() and column is None:
            known = ", ".join(dict.fromkeys(columns.values()))
            raise Rejected(
                f"Line {header_line}: the column {heading[:80]!r} is none of {known}. Rename or remove it."
            )
        if column and header.count(column) > 1:
            raise Rejected(f"Line {header_line}: more than one column means {column}.")
    rows, short_rows = [], []
    for line, record in records:
        cells = {position: text for position, cell in enumerate(record) if (text := from_cell(cell))}
        cells |= {
            position: record[position] for position in cells if header[position : position + 1] == [_VERBATIM]
        }
        short_rows += [line] if cells and any(header[len(record) :]) else []
        if any(position >= len(header) or header[position] is None for position in cells):
            raise Rejected(
                f"Line {line} has a value under no heading. A {delimiter!r} in a value needs quotes."
            )
        if cells and record != headings:
            rows.append(SheetRow(line, {str(header[position]): text for position, text in cells.items()}))
        if len(rows) > MAX_ROWS:
            raise TooManyRows
    if rows and (short_rows == [rows[-1].line] or _TOTAL.fullmatch(rows[-1].cells.get(key_column, ""))):
        raise Rejected(
            f"Line {rows[-1].line} looks cut off, or like a sum. Complete it, or move or remove it."
        )
    return rows


def plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).lower()


def _find_header(text: str, columns: Mapping[str, str], key_column: str) -> tuple[str, int]:
    """The row near the top that has the most known headings, under whichever delimiter."""
    best: tuple[int, str, int] | None = None
    for delimiter in _DELIMITERS:
        filled = (
            record for record in _records(text, delimiter, strict=False) if any(map(str.strip, record[1]))
        )
        with suppress(Rejected):
            for line, record in islice(filled, _ROWS_ABOVE_HEADER + 1):
                found = {columns.get(plain(cell)) for cell in record} - {None}
                if key_column in found and (best is None or len(found) > best[0]):
                    best = len(found), delimiter, line
    if best is None:
        raise Rejected(f"The file is not JSON, and has no heading {key_column!r} near its top as CSV would.")
    return best[1:]


def _records(text: str, delimiter: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for record in reader:
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise Rejected(
            f"Line {line} is not valid CSV, most likely for a stray quotation mark: {error}."
        ) from None
