"""Which fields a write to a user touches, by their names in the API."""

from collections.abc import Iterable

from idgate.backends.model import Detail, NewUser, UserChanges, Validity
from idgate.gateway.accounts.audit import Record
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.fields import as_shown
from idgate.gateway.state.labels import LabelChange
from idgate.gateway.state.trail.event import AccessChanges

_PLAIN = {
    "username": "username",
    "email": "email",
    "first_name": "firstName",
    "last_name": "lastName",
    "enabled": "enabled",
    "password": "password",
}
_DATES = {"start_ms": "startDate", "end_ms": "endDate"}


def describe_wish(record: Record, edit: UserEdit) -> None:
    """All that is known if the write is refused."""
    given = {
        "roles": edit.roles is not None or edit.admin_role is not None,
        "groups": edit.groups is not None or bool(edit.memberships),
        "locked": edit.locked is not None,
    }
    record.touches({*_fields(edit, given, edit.dates), *edit.label.fields})


def describe_creation(record: Record, new: NewUser, validity: Validity, label: LabelChange) -> None:
    given = {"roles": bool(new.roles), "groups": bool(new.groups), "invitation": new.invite}
    record.touches({*_fields(new, given, _changed_dates(Validity(), validity)), *label.fields})
    _note_access(record, UserChanges(enabled=new.enabled, add_roles=new.roles, join_groups=new.groups))


def describe_update(
    record: Record, changes: UserChanges, before: Validity, after: Validity, label: LabelChange
) -> None:
    given = {
        "roles": bool(changes.add_roles or changes.remove_roles),
        "groups": bool(changes.join_groups or changes.leave_groups),
        "locked": changes.unlock,
    }
    record.touches({*_fields(changes, given, _changed_dates(before, after)), *label.fields})
    record.concerns(username=changes.username)
    _note_access(record, changes)


def _fields(
    write: UserEdit | NewUser | UserChanges, given: dict[str, bool], dates: Iterable[str]
) -> set[str]:
    return {
        *(name for key, name in _PLAIN.items() if getattr(write, key) is not None),
        *(name for name, is_given in given.items() if is_given),
        *((Detail.MANAGER if detail is Detail.MANAGER_ID else detail).value for detail in write.details),
        *(_DATES[key] for key in dates),
    }


def _changed_dates(before: Validity, after: Validity) -> list[str]:
    return [key for key in _DATES if getattr(before, key) != getattr(after, key)]


def _note_access(record: Record, changes: UserChanges) -> None:
    access = AccessChanges()
    if changes.enabled is not None:
        access["enabled"] = changes.enabled
    if changes.add_roles:
        access["addedRoles"] = [as_shown(role.name) for role in changes.add_roles]
    if changes.remove_roles:
        access["removedRoles"] = [as_shown(role.name) for role in changes.remove_roles]
    if changes.join_groups:
        access["joinedGroups"] = [as_shown(group.name) for group in changes.join_groups]
    if changes.leave_groups:
        access["leftGroups"] = [as_shown(group.name) for group in changes.leave_groups]
    if access:
        record.event["changes"] = access
