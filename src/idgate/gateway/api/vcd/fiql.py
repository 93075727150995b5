"""Filters in FIQL: `==`, `!=`, `;` for and, `,` for or, parentheses, and `*` for any text."""

import re
from collections.abc import Callable, Collection, Iterator
from urllib.parse import unquote

from idgate.backends.errors import Rejected
from idgate.backends.model import fold
from idgate.gateway.dialects.documents import Document

Filter = Callable[[Document], bool]

_COMPARISON = re.compile(r"([\w.]+)(==|!=)((?:\\.|[^\\;,])*)", re.DOTALL)
_PIECE_OR_STAR = re.compile(r"(?:\\.|[^\\*])+|\*", re.DOTALL)
_MAX_COMPARISONS = 50
_MAX_DEPTH = 10


def parse(text: str, fields: Collection[str], *, encoded: bool) -> Filter:
    """`encoded` says that the values are percent-encoded once more."""
    parser = _Parser(text, fields, encoded)
    matches = parser.alternatives(0)
    if parser.position < len(text):
        raise parser.mistake()
    return matches


def values_at(document: object, field: str) -> Iterator[str]:
    """In the form in which they are compared. A list gives one for each element."""
    if isinstance(document, list):
        for element in document:
            yield from values_at(element, field)
    elif field and isinstance(document, dict):
        key, _, rest = field.partition(".")
        yield from values_at(document.get(key), rest)
    elif document is not None:
        yield fold(str(document))


class _Parser:
    def __init__(self, text: str, fields: Collection[str], encoded: bool) -> None:
        self.position = 0
        self._text = text
        self._fields = fields
        self._encoded = encoded
        self._comparisons = 0

    def alternatives(self, depth: int) -> Filter:
        options = [[self._term(depth)]]
        while (mark := self._take(";,")) is not None:
            if mark == ",":
                options.append([])
            options[-1].append(self._term(depth))
        return lambda document: any(all(term(document) for term in option) for option in options)

    def mistake(self) -> Rejected:
        return Rejected(
            f"filter is not valid at character {self.position + 1}. It takes up to {_MAX_COMPARISONS} of "
            "FIELD==VALUE and FIELD!=VALUE, joined by ; or , and a backslash makes a character plain.",
            field="filter",
        )

    def _term(self, depth: int) -> Filter:
        if depth < _MAX_DEPTH and self._take("("):
            inner = self.alternatives(depth + 1)
            if not self._take(")"):
                raise self.mistake()
            return inner
        self._comparisons += 1
        comparison = _COMPARISON.match(self._text, self.position)
        if comparison is None or self._comparisons > _MAX_COMPARISONS:
            raise self.mistake()
        field, operator, value = comparison.groups()
        if field not in self._fields:
            raise Rejected(f"filter takes the fields {', '.join(self._fields)}.", field="filter")
        value = _before_closing(value) if depth else value
        self.position = comparison.start(3) + len(value)
        pieces = self._between_stars(value)
        return lambda doc: (
            any(_fits(pieces, text) for text in [*values_at(doc, field)] or [""]) == (operator == "==")
        )

    def _between_stars(self, value: str) -> list[str]:
        pieces = [""]
        for piece in _PIECE_OR_STAR.findall(value):
            if piece == "*":
                pieces.append("")
            else:
                text = re.sub(r"(?s)\\(.)", r"\1", piece)
                pieces[-1] = fold(unquote(text) if self._encoded else text)
        return pieces

    def _take(self, marks: str) -> str | None:
        mark = self._text[self.position : self.position + 1]
        if not mark or mark not in marks:
            return None
        self.position += 1
        return mark


def _before_closing(value: str) -> str:
    return found[0] if (found := re.match(r"(?s)(?:\\.|[^\\)])*", value)) else value


def _fits(pieces: list[str], text: str) -> bool:
    """Not by a regular expression, which many stars would make slow."""
    if len(pieces) == 1:
        return text == pieces[0]
    first, *middle, last = pieces
    position = len(first) if text.startswith(first) else -1
    for piece in middle:
        if position < 0 or (position := text.find(piece, position)) < 0:
            return False
        position += len(piece)
    return 0 <= position <= len(text) - len(last) and text.endswith(last)
