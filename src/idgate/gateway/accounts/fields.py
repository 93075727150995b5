"""What a value must look like before any backend sees it."""

import re

from idgate.backends.errors import Rejected
from idgate.backends.hosting import MailSettings
from idgate.backends.model import Detail
from idgate.gateway.state.labels import Label

MAX_TEXT_LENGTH = 255
MAX_PASSWORD_LENGTH = 1024
MAX_HTML_LENGTH = 4000
MAX_DESCRIPTION_LENGTH = 1024

# Control characters, line separators, and halves of surrogate pairs, which no encoding can carry.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
# With these, a name could look exactly like somebody else's. Joiners stay: Persian and emoji need them.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_EMAIL = re.compile(r"[^@\s]+@[^@\s.]+(\.[^@\s.]+)*")


def check_text(field: str, text: str, max_length: int = MAX_TEXT_LENGTH) -> None:
    if len(text) > max_length:
        raise Rejected(f"{field} is longer than {max_length} characters.", field=field)
    if _NOT_TEXT.search(text):
        raise Rejected(f"{field} holds a control character or is not valid Unicode.", field=field)


def check_profile(
    *, username: str | None, email: str | None, first_name: str | None, last_name: str | None
) -> None:
    """None is a value that is not being written."""
    values = {"username": username, "email": email, "firstName": first_name, "lastName": last_name}
    for field, text in values.items():
        check_text(field, text or "")
        if text and text.isspace():
            raise Rejected(f"{field} holds nothing but spaces.", field=field)
    if username is not None and (not username or username != username.strip()):
        raise Rejected("username must not be empty, or begin or end with a space.", field="username")
    if username and _INVISIBLE.search(username):
        raise Rejected("username holds an invisible character.", field="username")
    check_email("email", email)


def check_detail(detail: Detail, text: str) -> None:
    check_text(
        detail.value, text, MAX_DESCRIPTION_LENGTH if detail is Detail.DESCRIPTION else MAX_TEXT_LENGTH
    )
    if text.isspace():
        raise Rejected(f"{detail} holds nothing but spaces.", field=detail.value)


def check_label(label: Label) -> None:
    check_text("externalId", label.external_id or "")
    for name, value in label.as_sent.items():
        check_text(name, str(value))


def check_name_to_find(username: str) -> None:
    check_text("username", username)
    if not username:
        raise Rejected("The user's name is required, as text.", field="username")


def as_shown(text: str, max_length: int = MAX_TEXT_LENGTH) -> str:
    """Unchecked text in a form that any database and any terminal can take."""
    return _NOT_TEXT.sub("\ufffd", text[:max_length])


def check_email(field: str, address: str | None) -> None:
    check_text(field, address or "")
    if address and not _EMAIL.fullmatch(address):
        raise Rejected(f"{field} is not an e-mail address.", field=field)


def check_new_password(field: str, password: str) -> None:
    check_text(field, password, MAX_PASSWORD_LENGTH)
    if not password.strip():
        raise Rejected(f"{field} must not be empty.", field=field)


def could_be_credentials(username: str, password: str) -> bool:
    """A password that was set elsewhere may hold a tab. No backend can hold what is ruled out here."""
    return (
        0 < len(username) <= MAX_TEXT_LENGTH
        and 0 < len(password) <= MAX_PASSWORD_LENGTH
        and not _NOT_TEXT.search(username + password.replace("\t", ""))
    )


def check_name(field: str, name: str) -> None:
    """For a new role or group. In a group's name a slash would read as nesting."""
    check_text(field, name)
    if not name or name != name.strip() or name in (".", "..") or "/" in name or _INVISIBLE.search(name):
        message = f"{field} must not be empty, . or .., begin or end with a space, or hold a slash."
        raise Rejected(message, field=field)


def check_mail(field: str, mail: MailSettings, *, complete: bool) -> None:
    for key, value in mail.model_dump(by_alias=True).items():
        if isinstance(value, str):
            check_text(f"{field}.{key}", value, MAX_PASSWORD_LENGTH if key == "password" else MAX_TEXT_LENGTH)
    check_email(f"{field}.from", mail.sender)
    if complete and not (mail.host and mail.sender):
        raise Rejected(f"{field} needs host and from.", field=field)
    if complete and mail.enable_authentication and not (mail.username and mail.password):
        raise Rejected(f"{field}.enableAuthentication needs username and password.", field=field)
