"""Whole files of users: read into the rows of a job, and written from accounts."""

import codecs
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from idgate.backends.errors import DirectoryError, Rejected
from idgate.backends.model import Account, fold
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.dialects import any_shape, common, json_files, spreadsheet, userro, vcd
from idgate.gateway.dialects.context import Context
from idgate.gateway.dialects.documents import Document, as_object
from idgate.gateway.jobs.model import Row, Section

Format = Literal["common", "vcd", "userro", "csv"]

_USERS_PER_CHUNK = 200
_NAME_KEYS = ("username", "userName", "loginId")
_SPREADSHEET_FILES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UTF_8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def read_users(content: bytes, context: Context, *, temporary_passwords: bool | None) -> list[Row]:
    """Raise `Rejected` for a file that could be read in more ways than one."""

    def edit_of(read: Callable[[], UserEdit]) -> Callable[[], UserEdit]:
        return lambda: replace(read(), temporary_password=temporary_passwords)

    text = decode(content)
    if re.match(r'\s*(\{|\[\s*[]["{])', text):
        rows = [
            row_of(item, edit_of(partial(_from_json, item.content, context)))
            for item in json_files.read_file(text)
        ]
    else:
        rows = [
            _row(
                "added",
                row.line,
                row.cells.get("username"),
                edit_of(partial(spreadsheet.to_edit, row.cells, context)),
            )
            for row in spreadsheet.read_rows(text)
        ]
    first_with_name: dict[str, Row] = {}
    for row in rows:
        if row.username and (first := first_with_name.setdefault(fold(row.username), row)) is not row:
            raise Rejected(f"Lines {first.line} and {row.line} both name the user {row.username[:80]!r}.")
    return rows


def row_of(item: json_files.Item, read: Callable[[], UserEdit]) -> Row:
    if item.section == "deleted":
        return _row(item.section, item.line, item.content, lambda: None)
    fields = item.content if isinstance(item.content, dict) else {}
    return _row(item.section, item.line, next(filter(None, map(fields.get, _NAME_KEYS)), None), read)


def decode(content: bytes) -> str:
    if content.startswith(_SPREADSHEET_FILES):
        raise Rejected("This is a spreadsheet's own file, or an archive. Save it as CSV.")
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and not _UTF_8_LETTER.search(content):
        try:
            return content.decode("cp1252")
        except UnicodeDecodeError:
            pass
    raise Rejected(f"The file is not all in one of UTF-8, UTF-16 and Windows-1252: see line {line}.")


def write_users(accounts: Sequence[Account], context: Context, form: Format) -> Iterator[bytes]:
    chunks = (
        accounts[start : start + _USERS_PER_CHUNK] for start in range(0, len(accounts), _USERS_PER_CHUNK)
    )
    if form == "csv":
        yield (
            codecs.BOM_UTF8 + spreadsheet.as_csv([spreadsheet.HEADER]).encode()
        )  # or Excel takes it for Windows-1252
        yield from (
            spreadsheet.as_csv(map(spreadsheet.show, chunk)).encode(errors="replace") for chunk in chunks
        )
        return
    total = len(accounts)
    page = f'{{"resultTotal": {total}, "pageCount": 1, "page": 1, "pageSize": {total}, "values": ['
    yield page.encode() if form == "vcd" else b"["
    for position, chunk in enumerate(chunks):
        lines = ",\n".join(json.dumps(_shown(account, context, form)) for account in chunk)
        yield f"{',' if position else ''}\n{lines}".encode()
    yield b"\n]}\n" if form == "vcd" else b"\n]\n"


def _shown(account: Account, context: Context, form: Format) -> object:
    if form == "common":
        return common.show(account.user)
    return (vcd.show if form == "vcd" else userro.show)(account, context)


def _row(section: Section, line: int, name: object, read: Callable[[], UserEdit | None]) -> Row:
    username = name if isinstance(name, str) else ""
    try:
        return Row(section, line, username, read())
    except DirectoryError as error:
        return Row(section, line, username, error.with_traceback(None))


def _from_json(content: object, context: Context) -> UserEdit:
    """Users go by name in a file. Its ids may come from another system."""
    document = {key: value for key, value in as_object(content, "A user").items() if key != "id"}
    for key in document.keys() & {"orgEntityRef", "managerEntityRef", "roleEntityRefs"}:
        value = document[key]
        document[key] = list(map(_by_name, value)) if isinstance(value, list) else _by_name(value)
    return any_shape.to_edit(document, context)


def _by_name(reference: object) -> Document | object:
    return {"name": reference["name"]} if isinstance(reference, dict) and reference.get("name") else reference
