"""Finds the users in a JSON file, each with its line: an array, a VCD page, or a UserDataStore."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

from idgate.backends.errors import Rejected
from idgate.gateway.dialects.documents import Document, Malformed, each_once, reading_json
from idgate.gateway.jobs.model import MAX_ROWS, Section, TooManyRows

_SECTIONS: dict[str, Section] = {"added": "added", "modified": "modified", "deleted": "deleted"}
_REST_OF_DATA_STORE = {"deleteFailed", "exception", "localizedException", "message", "updatedIdMap"}
_REST_OF_PAGE = {"resultTotal", "pageCount", "page", "pageSize", "associations"}
_SPACE = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder(object_pairs_hook=each_once)


@dataclass(frozen=True)
class Item:
    section: Section
    line: int
    content: object


def read_data_store(text: str) -> list[Item]:
    with reading_json("The body"):
        scanner = _Scanner(text)
        if scanner.peek() != "{":
            raise Malformed("The body must be a UserDataStore: an object with added, modified or deleted.")
        return _items(scanner, _SECTIONS, _REST_OF_DATA_STORE)


def read_file(text: str) -> list[Item]:
    with reading_json("The file"):
        return _items(_Scanner(text), _SECTIONS | {"values": "added"}, _REST_OF_DATA_STORE | _REST_OF_PAGE)


def _items(scanner: "_Scanner", sections: dict[str, Section], others: set[str]) -> list[Item]:
    items: list[Item] = []
    seen: Document = {}

    def read_list(section: Section) -> None:
        for _ in scanner.each("[", "]"):
            if len(items) == MAX_ROWS:
                raise TooManyRows
            items.append(Item(section, scanner.line(), scanner.value()))

    if scanner.peek() == "[":
        read_list("added")
    else:
        for key in scanner.each_key():
            seen = each_once([*seen.items(), (key, None)])
            if key not in sections and key not in others:
                known = ", ".join(sections)
                raise Rejected(
                    f"{key[:80]!r} is not a known field: users are listed under {known}.", field=key[:80]
                )
            if key in sections and scanner.peek() == "[":
                read_list(sections[key])
            elif scanner.value() is not None and key in sections:
                raise Rejected(f"{key} must be an array.", field=key)
    scanner.expect("")
    if "values" in seen and seen.keys() & _SECTIONS:
        raise Rejected("The file is both a page of VCD users and a UserDataStore.")
    return items


class _Scanner:
    """Walks the outer levels by itself, because `json` keeps no positions."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._position = self._counted_to = 0
        self._line = 1

    def peek(self) -> str:
        self._position = (
            space.end() if (space := _SPACE.match(self._text, self._position)) else self._position
        )
        return self._text[self._position : self._position + 1]

    def expect(self, *marks: str) -> str:
        if (mark := self.peek()) not in marks:
            wanted = " or ".join(repr(each) if each else "the end" for each in marks)
            raise json.JSONDecodeError(f"Expecting {wanted}", self._text, self._position)
        self._position += 1
        return mark

    def each(self, opening: str, closing: str) -> Iterator[None]:
        """Stops before each element, which the caller reads."""
        self.expect(opening)
        if self.peek() == closing:
            self.expect(closing)
            return
        yield
        while self.expect(",", closing) == ",":
            yield

    def each_key(self) -> Iterator[str]:
        for _ in self.each("{", "}"):
            if self.peek() != '"':
                self.expect('"')
            key = str(self.value())
            self.expect(":")
            yield key

    def line(self) -> int:
        self.peek()
        self._line += self._text.count("\n", self._counted_to, self._position)
        self._counted_to = self._position
        return self._line

    def value(self) -> object:
        self.peek()
        try:
            value, self._position = _DECODER.raw_decode(self._text, self._position)
        except Rejected as error:
            raise Rejected(f"Line {self.line()}: {error}", field=error.field) from None
        return value
