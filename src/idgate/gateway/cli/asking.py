"""Secrets from the operator. They are never options, which other users of the machine could read."""

import os
import secrets
import sys

import typer

from idgate.gateway.cli.output import fail, plain


def known_secret(variable: str, question: str) -> str:
    try:
        return os.environ.get(variable) or str(typer.prompt(plain(question), hide_input=True, err=True))
    except typer.Abort:
        fail(f"No secret was given. Type it, or set {variable}.")


def new_password(variable: str, whose: str) -> tuple[str, bool]:
    """Return it, and whether it was generated and so has to be shown."""
    password = os.environ.get(variable, "")
    if not password and sys.stdin.isatty():
        try:
            password = _hidden(f"New password for {whose} (Enter generates one)")
            if password and _hidden("Once more") != password:
                fail("The two passwords differ. Nothing was created.")
        except typer.Abort:
            fail("Nothing was created.")
    return password or secrets.token_urlsafe(18), not password


def _hidden(question: str) -> str:
    return str(typer.prompt(plain(question), default="", show_default=False, hide_input=True, err=True))
