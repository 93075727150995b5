"""What an examination has found, and how to put it right.

Findings are for the operator. Unlike errors they may name addresses and entries, but never a secret.
"""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum

from idgate.backends.errors import DirectoryError
from idgate.backends.model import Catalog

Key = tuple[str | int, ...]

_NAMES_SHOWN = 8


class Severity(StrEnum):
    """In rising order."""

    OK = "ok"
    NOTE = "note"
    """A feature is off, which may be intended, or something cannot be known by reading."""
    WARNING = "warning"
    """Requests are served, but some will fail, or something is unsafe."""
    ERROR = "error"


@dataclass(frozen=True)
class Finding:
    severity: Severity
    check: str
    """What was tried."""
    message: str
    fix: str = ""
    key: Key = ()
    """Within the entry of the configuration that is being examined."""
    in_backend: bool = False
    """The finding is a tenant's, but the key is its backend's."""


class Report:
    """Collects the findings about one subject. What it holds outlasts a deadline."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.check = "start"

    @property
    def severity(self) -> Severity:
        found = (finding.severity for finding in self.findings)
        return max(found, key=list(Severity).index, default=Severity.OK)

    @property
    def failed(self) -> bool:
        return self.severity is Severity.ERROR

    @contextmanager
    def trying(self, check: str, fix: str = "See the server's log.", *key: str | int) -> Iterator[None]:
        """Names the findings made inside. A directory's error ends the block, and is one with this fix."""
        self.check = check
        try:
            yield
        except DirectoryError as error:
            self.error(str(error), fix, *key)

    def ok(self, message: str) -> None:
        self.findings.append(Finding(Severity.OK, self.check, message))

    def note(self, message: str, fix: str = "", *key: str | int) -> None:
        self.findings.append(Finding(Severity.NOTE, self.check, message, fix, key))

    def warning(self, message: str, fix: str, *key: str | int, in_backend: bool = False) -> None:
        self.findings.append(Finding(Severity.WARNING, self.check, message, fix, key, in_backend))

    def error(self, message: str, fix: str, *key: str | int, in_backend: bool = False) -> None:
        self.findings.append(Finding(Severity.ERROR, self.check, message, fix, key, in_backend))


def listed(names: Iterable[str], between: str = ", ") -> str:
    ordered = sorted(names)
    more = f" and {len(ordered) - _NAMES_SHOWN} more" if len(ordered) > _NAMES_SHOWN else ""
    return between.join(ordered[:_NAMES_SHOWN]) + more


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def nearest(typed: str, choices: Iterable[str], *, likeness: float = 0.6) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(typed.lower(), by_lower_case, n=1, cutoff=likeness)
    return by_lower_case[close[0]] if close else None


def judge_catalog(report: Report, catalog: Catalog, gateway_roles: Iterable[str], how_to_add: str) -> None:
    powerful = set(gateway_roles)
    report.ok(f"{counted(len(catalog.roles), 'role')} and {counted(len(catalog.groups), 'group')}.")
    if powerful.isdisjoint(role.name for role in catalog.roles):
        report.note(
            f"None of the roles {listed(powerful)} exists, so none of the tenant's own users can manage it.",
            how_to_add,
        )
    if given := powerful & catalog.default_roles:
        report.warning(
            f"Every new user gets {listed(given)}.", "Take that away from the default roles and groups."
        )
