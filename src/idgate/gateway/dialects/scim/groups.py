"""A SCIM group, to and from the common model."""

from idgate.gateway.accounts.provisioning.groups import GroupEdit, LabelledGroup
from idgate.gateway.dialects.documents import Document, without_absent
from idgate.gateway.dialects.scim.shapes import GROUP, GROUPS, USERS, ScimRefusal, by_lower_name, version_of
from idgate.gateway.state.labels import Label

_MEMBER_KEYS = {"value", "$ref", "type", "display", "displayname"}


def render_group(group: LabelledGroup, base: str) -> Document:
    """Its version depends on its members, so it has none unless they have been read."""
    meta = {"resourceType": "Group", "location": GROUPS.location(base, group.id)}
    members = []
    if details := group.details:
        meta["version"] = version_of(group.name, group.label.external_id, details.member_ids, details.members)
        members = [
            {"value": user_id, "$ref": USERS.location(base, user_id), "type": "User", "display": username}
            for user_id, username in zip(details.member_ids, details.members, strict=True)
        ]
    return without_absent(
        {
            "schemas": [GROUP],
            "id": group.id,
            "externalId": group.label.external_id,
            "displayName": group.name,
            "members": members or None,
            "meta": meta,
        }
    )


def edit_of(document: Document, members: dict[str, bool], *, others_leave: bool) -> GroupEdit:
    return GroupEdit(
        document["displayName"], Label(document.get("externalId") or None), members, others_leave
    )


def member_ids(given: object) -> list[str]:
    entries = [] if given is None else given if isinstance(given, list) else [given]
    return [_member_id(by_lower_name(entry) if isinstance(entry, dict) else {}) for entry in entries]


def _member_id(entry: Document) -> str:
    if unknown := entry.keys() - _MEMBER_KEYS:
        raise ScimRefusal("invalidValue", f"members.{min(unknown)} is not a known attribute.")
    if str(entry.get("type") or "User").lower() != "user":
        raise ScimRefusal("invalidValue", "members.type must be User: a group cannot be made a member.")
    user_id = entry.get("value")
    if not (isinstance(user_id, str) and user_id):
        raise ScimRefusal("invalidValue", "Each of members must be an object whose value is a user's id.")
    return user_id
