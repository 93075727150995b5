"""A body in any of the three shapes, or in several at once as long as they agree."""

from dataclasses import fields, replace
from typing import Any

from idgate.backends.errors import Rejected
from idgate.backends.model import Detail
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.dialects import common, userro, vcd
from idgate.gateway.dialects.context import Context
from idgate.gateway.dialects.documents import Document, as_model, keys_of

_COMMON = keys_of(common.UserFields) | {"userName"}
_VCD = keys_of(vcd.VcdUser)
_USERRO = keys_of(userro.UserRO)
_BLANKS = vcd.BLANKS | userro.BLANKS | common.BLANKS
_IRREMOVABLE = {"username", "userName", "loginId", "enabled", "disabled", "password"}
_NOTHING = UserEdit()
_NAMES = {"first_name": "firstName", "last_name": "lastName"}


def is_common(document: Document) -> bool:
    return document.keys() <= _COMMON and not _has_role_objects(document) and not vcd.has_own_values(document)


def needs_catalog(document: Document) -> bool:
    return bool(document.get("roleEntityRefs"))


def with_nulls_as_blanks(patch: Document) -> Document:
    """From a JSON Merge Patch."""
    removed = {key for key, value in patch.items() if value is None}
    for key in sorted(removed & _IRREMOVABLE):
        raise Rejected(f"{key} cannot be removed.", field=key)
    return patch | {key: _BLANKS[key] for key in removed & _BLANKS.keys()}


def to_edit(document: Document, context: Context) -> UserEdit:
    rest, edits = dict(document), []
    if rest.keys() & (_VCD - _COMMON - _USERRO) or vcd.has_own_values(rest):
        part = {key: rest.pop(key) for key in rest.keys() & _VCD}
        edits.append(vcd.to_edit(as_model(part, vcd.VcdUser), context))
    if rest.keys() & (_USERRO - _COMMON) or _has_role_objects(rest):
        has_role_names = rest.get("roles") and not _has_role_objects(rest)
        keys = rest.keys() & (_USERRO - {"roles"} if has_role_names else _USERRO)
        edits.append(userro.to_edit(as_model({key: rest.pop(key) for key in keys}, userro.UserRO), context))
    edit = common.to_edit(as_model(rest, common.UserFields))
    for other in edits:
        edit = _merged(edit, other)
    return edit


def _has_role_objects(document: Document) -> bool:
    roles = document.get("roles")
    return isinstance(roles, list) and any(isinstance(role, dict) for role in roles)


def _merged(one: UserEdit, other: UserEdit) -> UserEdit:
    taken: dict[str, Any] = {}
    for name in (field.name for field in fields(UserEdit)):
        first, second, absent = (getattr(edit, name) for edit in (one, other, _NOTHING))
        if name == "details":
            for detail in first.keys() & second.keys():
                _require_agreement(Detail(detail).value, first[detail], second[detail])
            taken[name] = {**first, **second}
        elif first == absent:
            taken[name] = second
        elif second != absent:
            _require_agreement(
                _NAMES.get(name, name), *(set(v) if name == "roles" else v for v in (first, second))
            )
    return replace(one, **taken)


def _require_agreement(field: str, first: object, second: object) -> None:
    if first != second:
        raise Rejected(f"The body contradicts itself: it gives {field} in two ways that differ.", field=field)
