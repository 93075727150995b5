"""Users as the rows of a CSV file."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from idgate.backends.errors import Rejected
from idgate.backends.model import Account, Detail
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.dialects import cells
from idgate.gateway.dialects.context import Context
from idgate.gateway.dialects.dates import as_iso
from idgate.gateway.dialects.sheets import SheetRow, plain, read_sheet
from idgate.gateway.dialects.userro import read_dates

_DETAILS = [detail for detail in Detail if detail is not Detail.MANAGER_ID]
_DATES = ("startDate", "endDate")
HEADER = (
    "id",
    "username",
    "email",
    "firstName",
    "lastName",
    "enabled",
    "roles",
    "groups",
    *_DETAILS,
    *_DATES,
)

_OTHER_HEADINGS = {
    "username": ("loginId", "login", "login name"),
    "email": ("emailAddress", "mail"),
    "firstName": ("givenName",),
    "lastName": ("familyName", "surname"),
    "enabled": ("active",),
    "roles": ("role",),
    "groups": ("group",),
    "fullName": ("displayName",),
    "phone": ("telephone", "phoneNumber"),
}
_COLUMNS = {
    plain(heading): str(column)
    for column in (*HEADER, "disabled", "password")
    for heading in (column, *_OTHER_HEADINGS.get(column, ()))
}
_TRUTHS = dict.fromkeys(("yes", "y", "true", "1", "ja", "wahr"), True)
_TRUTHS |= dict.fromkeys(("no", "n", "false", "0", "nein", "falsch"), False)
_LOCAL_DATE = re.compile(r"(\d\d?)([./])(\d\d?)\2(\d{4})(?: (\d\d?)(:\d\d(?::\d\d)?))?")
_MONTHS = 12


def as_csv(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(cells.to_cell, row) for row in rows)
    return text.getvalue()


def show(account: Account) -> list[str]:
    user, validity = account.user, account.validity
    return [
        *(user.id, user.username, user.email or "", user.first_name or "", user.last_name or ""),
        # The dates stand beside it, so this is what the user is when they allow.
        "yes" if user.enabled or validity.suspended else "no",
        cells.to_list(user.direct_roles),
        cells.to_list(dict.fromkeys(membership.name for membership in user.groups)),
        *(account.details.get(detail, "") for detail in _DETAILS),
        *("" if moment is None else as_iso(moment) for moment in (validity.start_ms, validity.end_ms)),
    ]


def read_rows(text: str) -> list[SheetRow]:
    rows = read_sheet(text, _COLUMNS, "username")
    _rewrite_local_dates(rows)
    return rows


def to_edit(row: dict[str, str], context: Context) -> UserEdit:
    """A blank cell leaves its field alone."""
    states = {
        _truth(row, column) == (column == "enabled") for column in ("enabled", "disabled") if column in row
    }
    if len(states) > 1:
        raise Rejected("enabled and disabled contradict each other.", field="enabled")
    roles, groups = (
        cells.from_list(row[column], {item.name for item in known}) if column in row else None
        for column, known in (("roles", context.catalog.roles), ("groups", context.catalog.groups))
    )
    return UserEdit(
        username=row.get("username"),
        email=row.get("email"),
        first_name=row.get("firstName"),
        last_name=row.get("lastName"),
        enabled=states.pop() if states else None,
        roles=roles,
        roles_are_direct=roles is not None,
        groups=groups,
        password=row.get("password"),
        details={detail: row[detail] for detail in _DETAILS if detail in row},
        dates=read_dates(*map(row.get, _DATES)),
    )


def _truth(row: dict[str, str], column: str) -> bool:
    if (truth := _TRUTHS.get(row[column].lower())) is None:
        raise Rejected(f"{column} must be yes or no.", field=column)
    return truth


def _rewrite_local_dates(rows: list[SheetRow]) -> None:
    """With dots the day comes first. With slashes only the file as a whole can tell."""
    dates = [
        (row, column, date)
        for row in rows
        for column in _DATES
        if (date := _LOCAL_DATE.fullmatch(row.cells.get(column, "")))
    ]
    slashed = [(row, int(date[1]), int(date[3])) for row, _, date in dates if date[2] == "/"]
    day_first = {first > _MONTHS for _, first, second in slashed if max(first, second) > _MONTHS}
    for row, first, second in slashed:
        if first != second and len(day_first) != 1:
            raise Rejected(
                f"Line {row.line}: the file does not show whether its dates begin with the day "
                "or the month. Write them like 2030-01-31."
            )
    for row, column, date in dates:
        day, month = (date[1], date[3]) if date[2] == "." or True in day_first else (date[3], date[1])
        row.cells[column] = f"{date[4]}-{month:0>2}-{day:0>2}" + (
            f"T{date[5]:0>2}{date[6]}" if date[5] else ""
        )
