"""Mistakes in the configuration, in the operator's words. No message repeats a value that may be secret."""

import difflib
import re
import typing
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

KeyPath = tuple[str | int, ...]

_NEEDS_KEYS = "must be a section of `key: value` lines"
_NEEDS_LIST = "must be a list, such as [a, b] or []"
_WORDING = {
    "missing": "is required",
    "model_type": _NEEDS_KEYS,
    "dict_type": _NEEDS_KEYS,
    "tuple_type": _NEEDS_LIST,
    "list_type": _NEEDS_LIST,
    "string_type": "must be a single value; put it in quotes if it begins with [ or {",
    "string_too_short": "must not be empty",
    "too_short": "must not be empty",
    "bool_parsing": "must be true or false",
    "int_parsing": "must be a whole number",
}


def dotted(path: KeyPath) -> str:
    # `{password:hunter2}`, typed without its space, is a key to YAML.
    return ".".join(re.sub(r"(?s)([:=]).+", r"\1...", str(key)) for key in path)


@dataclass(frozen=True)
class Mistake:
    line: int | None
    path: KeyPath
    message: str

    @property
    def key(self) -> str:
        return dotted(self.path)

    def describe(self, file: Path) -> str:
        place = f"{file}:{self.line}" if self.line else str(file)
        return ": ".join(part for part in (place, self.key, self.message) if part)


class ConfigurationError(Exception):
    def __init__(self, file: Path, mistakes: Iterable[Mistake], sources: Mapping[Path, bytes | None]) -> None:
        self.sources = sources
        self.mistakes = sorted(mistakes, key=lambda mistake: mistake.line or 0)
        super().__init__("\n".join(mistake.describe(file) for mistake in self.mistakes))


def suggest(typed: str, choices: Iterable[str]) -> str:
    """A sentence's ending that points to the nearest choice, or else lists them."""
    by_lower_case = {choice.lower(): choice for choice in sorted(choices)}
    if close := difflib.get_close_matches(typed.lower(), by_lower_case, n=1):
        return f"; did you mean {by_lower_case[close[0]]!r}?"
    return f"; choose from {', '.join(by_lower_case.values())}" if by_lower_case else ""


def explain(error: ValidationError, model: type[BaseModel]) -> Iterator[tuple[KeyPath, str]]:
    for detail in error.errors(include_input=False):
        path = tuple(key for key in detail["loc"] if key != "[key]")
        if detail["type"] == "extra_forbidden":
            yield path, "unknown key" + suggest(str(path[-1]), _keys_at(model, path[:-1]))
        else:
            message = re.sub(r"^\w+ should", "must", detail["msg"].removeprefix("Value error, "))
            yield path, _WORDING.get(detail["type"], message)


def _keys_at(annotation: object, path: KeyPath) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not path:
            return list(annotation.model_fields)
        field = annotation.model_fields.get(str(path[0]))
        return _keys_at(field.annotation, path[1:]) if field else []
    rest = path[1:] if typing.get_origin(annotation) in (dict, list, tuple) else path
    return [key for argument in typing.get_args(annotation) for key in _keys_at(argument, rest)]
