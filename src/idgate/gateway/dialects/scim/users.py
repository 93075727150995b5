"""A SCIM user, to and from the common model. Documents have their names in the schema's spelling."""

import secrets
from collections.abc import Set
from typing import Any

from idgate.backends.model import Detail, Storage
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.provisioning.users import LabelledUser
from idgate.gateway.dialects.dates import as_iso
from idgate.gateway.dialects.documents import Document, without_absent
from idgate.gateway.dialects.scim.shapes import ENTERPRISE, GROUPS, USER, USERS, ScimRefusal, version_of
from idgate.gateway.state.labels import Label

_USUAL_CONTACT: dict[str, str | bool] = {"type": "work", "primary": True}
# An account is always enabled or disabled. This holds which it was when `active` was removed.
_ACTIVE_REMOVED = "active.removed"


def render_user(labelled: LabelledUser, storage: Storage, base: str) -> Document:
    account, as_sent = labelled.account, labelled.label.as_sent
    user = account.user
    details = {detail: text for detail, text in account.details.items() if detail in storage.details}

    def spelled(name: str, stored: str | None) -> str | None:
        sent = as_sent.get(name)
        return sent if isinstance(sent, str) and sent.lower() == stored else stored

    def contact(name: str, stored: str | None) -> list[Document] | None:
        form = {part: as_sent.get(f"{name}.{part}", usual) for part, usual in _USUAL_CONTACT.items()}
        return [{"value": spelled(f"{name}.value", stored), **form}] if stored else None

    name = {"givenName": user.first_name, "familyName": user.last_name}
    manager_id = details.get(Detail.MANAGER_ID)
    enterprise: Document = without_absent(
        {
            "employeeNumber": details.get(Detail.EMPLOYEE_NUMBER),
            "manager": manager_id and {"value": manager_id},
        }
    )
    document: Document = without_absent(
        {
            "schemas": [USER, ENTERPRISE] if enterprise else [USER],
            "id": user.id,
            "externalId": labelled.label.external_id,
            "userName": spelled("userName", user.username),
            "name": without_absent(name | {"middleName": details.get(Detail.MIDDLE_NAME)}) or None,
            "displayName": details.get(Detail.FULL_NAME),
            "userType": details.get(Detail.USER_TYPE),
            "active": None if as_sent.get(_ACTIVE_REMOVED) == user.enabled else user.enabled,
            "emails": contact("emails", user.email),
            "phoneNumbers": contact("phoneNumbers", details.get(Detail.PHONE)),
            "groups": [{"value": group.group_id, "display": group.name} for group in user.groups] or None,
            "roles": [{"value": role} for role in user.roles] or None,
            ENTERPRISE: enterprise or None,
        }
    )
    # Before any address goes in, so that replicas agree.
    version = version_of(document)
    for group in document.get("groups", ()):
        group["$ref"] = GROUPS.location(base, group["value"])
    if manager_id:
        enterprise["manager"]["$ref"] = USERS.location(base, manager_id)
    created = {} if user.created_ms is None else {"created": as_iso(user.created_ms)}
    meta = {"resourceType": "User", **created, "location": USERS.location(base, user.id), "version": version}
    return document | {"meta": meta}


def with_work_phone_only(document: Document, ignored: set[str]) -> Document:
    """Entra ID sends mobile and fax numbers unasked."""
    given = document.get("phoneNumbers", [])
    kept = [entry for entry in given if (entry.get("type") or "work").lower() == "work"]
    ignored.update(
        f"phoneNumbers.{entry['type']}" for entry in given if entry not in kept and entry.get("value")
    )
    return document | {"phoneNumbers": kept}


def with_password_removed(document: Document) -> Document:
    """A backend cannot take a password away, so it gets one that nobody knows and most policies allow."""
    return document | {"password": f"aA1-{secrets.token_urlsafe(30)}"}


def edit_of(before: Document, after: Document, named: Set[str]) -> UserEdit:
    """Only what differs, so that it undoes no other write. `named` is what the request spoke of."""
    old, new = _texts(before), _texts(after)
    changed: dict[Any, str] = {key: text for key, text in new.items() if text != old[key]}
    if "displayname" in named and new[Detail.FULL_NAME]:
        changed[Detail.FULL_NAME] = new[Detail.FULL_NAME]  # or a backend might let it follow the names
    return UserEdit(
        username=changed.get("userName"),
        email=changed.get("emails"),
        first_name=changed.get("givenName"),
        last_name=changed.get("familyName"),
        # Even if it is so already: to disable also ends sessions, and keeps a start date from enabling.
        enabled=after.get("active") if "active" in named else None,
        password=after.get("password"),
        temporary_password=False,
        details={key: text for key, text in changed.items() if isinstance(key, Detail)},
    )


def label_of(document: Document, storage: Storage, *, enabled: bool) -> Label:
    """`enabled` is the account's state before the write."""
    as_sent: dict[str, str | bool] = {} if "active" in document else {_ACTIVE_REMOVED: enabled}
    for name in ("emails", "phoneNumbers"):
        entry = _only_entry(document, name)
        for part, usual in _USUAL_CONTACT.items():
            if entry.get(part) not in (None, "", usual):
                as_sent[f"{name}.{part}"] = entry[part]
    if storage.lower_cases:
        texts = _texts(document)
        spellings = {"userName": texts["userName"], "emails.value": texts["emails"]}
        as_sent |= {name: text for name, text in spellings.items() if text != text.lower()}
    return Label(document.get("externalId") or None, as_sent)


def check_read_only(roles: object, groups: object, current: Document, ignored: set[str]) -> None:
    """They may come back as they were read. Anything else would look like a grant, and be none."""
    if not _are_held(roles, current.get("roles", [])):
        raise ScimRefusal("mutability", "roles is read-only. Add the user to a group that has the role.")
    if not _are_held(groups, current.get("groups", [])):
        ignored.add("groups")  # Not refused: Okta may echo one that the user has just left.


def _are_held(given: object, current: list[Document]) -> bool:
    held = {entry["value"] for entry in current}
    entries = given if isinstance(given, list) else [given]
    values = (entry.get("value") if isinstance(entry, dict) else None for entry in entries)
    return not given or all(isinstance(value, str) and value in held for value in values)


def _texts(document: Document) -> dict[str, str]:
    name, enterprise = document.get("name", {}), document.get(ENTERPRISE, {})
    texts = {
        "userName": document.get("userName"),
        "emails": _only_entry(document, "emails").get("value"),
        "givenName": name.get("givenName"),
        "familyName": name.get("familyName"),
        Detail.MIDDLE_NAME: name.get("middleName"),
        Detail.FULL_NAME: document.get("displayName"),
        Detail.USER_TYPE: document.get("userType"),
        Detail.PHONE: _only_entry(document, "phoneNumbers").get("value"),
        Detail.EMPLOYEE_NUMBER: enterprise.get("employeeNumber"),
        Detail.MANAGER_ID: enterprise.get("manager", {}).get("value"),
    }
    return {key: text or "" for key, text in texts.items()}


def _only_entry(document: Document, name: str) -> Document:
    entries: list[Document] = [entry for entry in document.get(name, ()) if entry.get("value")]
    if len({entry["value"] for entry in entries}) > 1:
        raise ScimRefusal("invalidValue", f"{name} holds one value only. Replace it instead of adding one.")
    return max(entries, key=lambda entry: entry.get("primary") is True, default={})
