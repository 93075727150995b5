"""The findings as text or JSON, each at its line of the configuration."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import typer

from idgate.backends.diagnosis.findings import Finding, Key, Severity, counted, listed
from idgate.gateway.cli.checking import load_or_explain
from idgate.gateway.cli.doctor.rounds import Subject, make_rounds
from idgate.gateway.cli.output import Status, plain, print_json, say
from idgate.gateway.settings.document import Document
from idgate.gateway.settings.mistakes import dotted

_NOT_TRIED = "skipped"
_COLOURS = {"ok": "green", "note": "cyan", "warning": "yellow", "error": "red", _NOT_TRIED: "yellow"}
_INDENT = " " * 11


def doctor(file: Path, seconds: float, *, strict: bool, verbose: bool, as_json: bool) -> None:
    configuration, document = load_or_explain(file, as_json=as_json)
    subjects = asyncio.run(make_rounds(configuration, seconds))
    counts = Counter(finding.severity for subject in subjects for finding in subject.report.findings)
    ok = not (counts[Severity.ERROR] or (strict and counts[Severity.WARNING]))
    if as_json:
        shown = [_as_json(subject, document) for subject in subjects]
        print_json({"ok": ok, "file": str(file), "mistakes": [], "subjects": shown})
    else:
        _print(subjects, document, verbose=verbose)
        totals = ", ".join(
            counted(counts[each], each) for each in (Severity.ERROR, Severity.WARNING, Severity.NOTE)
        )
        broken = listed(_title(subject) for subject in subjects if subject.report.failed)
        say("", f"{totals}." + (f" Broken: {broken}." if broken else ""))
    if not ok:
        raise typer.Exit(Status.PROBLEM)


def _status(subject: Subject) -> str:
    if not subject.report.findings:
        return _NOT_TRIED
    return Severity.OK if subject.report.severity is Severity.NOTE else subject.report.severity


def _title(subject: Subject) -> str:
    return f"{subject.kind} {subject.name}".strip()


def _key(subject: Subject, finding: Finding) -> Key:
    if finding.in_backend:
        return ("backends", str(subject.backend), *finding.key)
    is_discovered = subject.backend and not subject.path
    return (*subject.path, *finding.key) if finding.key and not is_discovered else ()


def _as_json(subject: Subject, document: Document) -> dict[str, object]:
    findings = [
        {
            "severity": finding.severity,
            "check": finding.check,
            "message": finding.message,
            "fix": finding.fix or None,
            "key": dotted(_key(subject, finding)) or None,
            "line": document.line_of(_key(subject, finding)),
        }
        for finding in subject.report.findings
    ]
    about = {"kind": subject.kind, "name": subject.name or None, "backend": subject.backend}
    return {**about, "status": _status(subject), "findings": findings}


def _print(subjects: Sequence[Subject], document: Document, *, verbose: bool) -> None:
    # A hundred realms have much the same settings.
    first_to_have: dict[Finding, Subject] = {}
    for subject in subjects:
        findings = subject.report.findings
        passed = dict.fromkeys(each.check for each in findings if each.severity is Severity.OK)
        doubted = {each.check for each in findings if each.severity in (Severity.WARNING, Severity.ERROR)}
        summary = ", ".join(check for check in passed if check not in doubted)
        summary = summary if findings else "its backend has to work first"
        where = f" on {subject.backend}" if subject.backend else ""
        _labelled("", _status(subject), f"{_title(subject)}{where}" + (f": {summary}" if summary else ""))

        repeated: Counter[str] = Counter()
        for finding in findings:
            first = first_to_have.setdefault(finding, subject)
            if verbose or finding.severity in (Severity.WARNING, Severity.ERROR):
                _print_finding(finding, document, _key(subject, finding))
            elif finding.severity is Severity.NOTE and first is subject:
                _print_finding(finding, document, ())
            elif finding.severity is Severity.NOTE:
                repeated[_title(first)] += 1
        for title, count in repeated.items():
            _labelled("  ", Severity.NOTE, f"{count} as for {title}")


def _print_finding(finding: Finding, document: Document, key: Key) -> None:
    _labelled("  ", finding.severity, f"{finding.check}: {finding.message}")
    if finding.fix:
        say(f"{_INDENT}Fix: {finding.fix}")
    if line := document.line_of(key):
        say(f"{_INDENT}At {document.file}:{line}: {dotted(key)}")


def _labelled(indent: str, label: str, text: str) -> None:
    typer.echo(f"{indent}{typer.style(f'{label:9}', _COLOURS[label], bold=not indent)}{plain(text)}")
