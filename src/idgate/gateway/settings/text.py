"""Reads the operator's files, and fills in `${...}`."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path

_REFERENCE = re.compile(r"\$\$\{|\$\{([^}]*)(\}?)")
_VARIABLE = re.compile(r"([A-Za-z_][A-Za-z0-9_]*)(?::-(.*))?", re.DOTALL)


class UnreadableText(Exception):
    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


Sources = dict[Path, bytes | None]


def digest_of(path: Path) -> bytes | None:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:
        return None


def read_text(path: Path, sources: Sources) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with any line ends."""
    sources[path] = digest_of(path)  # first, so that a change during the reading shows as a change
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UnreadableText(f"cannot be read: {error.strerror}") from None
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise UnreadableText("is not UTF-8 or UTF-16 text; save it as UTF-8", line) from None
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff"))


def substitute(text: str, environment: Mapping[str, str], folder: Path, sources: Sources) -> str:
    """One pass: what a variable or a file holds is never looked into again."""

    def resolve(reference: re.Match[str]) -> str:
        if reference[0] == "$${":
            return "${"
        inside, closed = reference.groups()
        if closed and inside.startswith("file:"):
            return _file_content(folder / inside.removeprefix("file:").strip(), sources)
        if closed and (variable := _VARIABLE.fullmatch(inside)):
            return _variable_value(variable[1], variable[2], environment)
        raise UnreadableText("write ${NAME}, ${NAME:-default} or ${file:PATH}, or $${ for a plain ${")

    return _REFERENCE.sub(resolve, text)


def _file_content(path: Path, sources: Sources) -> str:
    try:
        return read_text(path, sources).rstrip("\n")
    except UnreadableText as error:
        raise UnreadableText(f"the file {path} {error}") from None


def _variable_value(name: str, default: str | None, environment: Mapping[str, str]) -> str:
    if default is not None:
        return environment.get(name) or default
    if name not in environment:
        raise UnreadableText(f"the environment variable {name} is not set")
    return environment[name]
