"""The schemas that a tenant publishes: only what its backend, or the gateway for it, stores."""

from collections.abc import Set

from idgate.backends.model import Detail
from idgate.gateway.dialects.documents import Document
from idgate.gateway.dialects.scim.shapes import ENTERPRISE, GROUP, USER


def schemas_for(details: Set[Detail]) -> list[Document]:
    def stored(detail: Detail, attribute: Document) -> list[Document]:
        return [attribute] if detail in details else []

    user = [
        _one("userName", "The name to log in with.", required=True, uniqueness="server"),
        _complex(
            "name",
            "The parts of the name.",
            _one("givenName", "The first name."),
            _one("familyName", "The last name."),
            *stored(Detail.MIDDLE_NAME, _one("middleName", "The middle name.")),
        ),
        *stored(Detail.FULL_NAME, _one("displayName", "The full name.")),
        *stored(Detail.USER_TYPE, _one("userType", "Free text, such as Contractor.")),
        _one("active", "Whether the user may log in.", type="boolean"),
        _one("password", "A lasting password.", mutability="writeOnly", returned="never", caseExact=True),
        _contact("emails", "One address, unique in the tenant."),
        *stored(Detail.PHONE, _contact("phoneNumbers", "One number, of the type work.")),
        _read_only(
            "groups",
            "Direct memberships. They are changed through the group.",
            _one("value", "The group's id.", caseExact=True),
            _reference("Group"),
            _one("display", "The group's name."),
        ),
        _read_only("roles", "All that the user holds, by any path.", _one("value", "The role's name.")),
    ]
    manager = _complex(
        "manager", "A user of the tenant.", _one("value", "The id.", caseExact=True), _reference("User")
    )
    enterprise = [
        *stored(Detail.EMPLOYEE_NUMBER, _one("employeeNumber", "Free text.")),
        *stored(Detail.MANAGER_ID, manager),
    ]
    group = [
        _one("displayName", "Unique in any case, and without a slash.", required=True, uniqueness="server"),
        _complex(
            "members",
            "The users who are directly in the group, and so hold its roles.",
            _one("value", "The user's id.", caseExact=True, mutability="immutable"),
            _reference("User") | {"mutability": "immutable"},
            _one("type", "Groups are not members.", canonicalValues=["User"], mutability="immutable"),
            _one("display", "The user's userName.", mutability="readOnly"),
        )
        | {"multiValued": True},
    ]
    described = [
        (USER, "User", "A user of the tenant.", user),
        (GROUP, "Group", "A group of the tenant.", group),
        (ENTERPRISE, "EnterpriseUser", "A user as an employee.", enterprise),
    ]
    return [
        {"id": urn, "name": name, "description": description, "attributes": attributes}
        for urn, name, description, attributes in described
        if attributes
    ]


def _one(name: str, description: str, **traits: object) -> Document:
    return {"name": name, "description": description, "type": "string", "multiValued": False, **traits}


def _complex(name: str, description: str, *parts: Document) -> Document:
    return _one(name, description, type="complex", subAttributes=list(parts))


def _reference(kind: str) -> Document:
    return _one("$ref", "The address.", type="reference", referenceTypes=[kind])


def _contact(name: str, description: str) -> Document:
    parts = (
        _one("value", "The address or number."),
        _one("type", "By default work.", canonicalValues=["work"]),
        _one("primary", "By default true.", type="boolean"),
    )
    return _complex(name, description, *parts) | {"multiValued": True}


def _read_only(name: str, description: str, *parts: Document) -> Document:
    fixed = {"mutability": "readOnly"}
    return _complex(name, description, *(part | fixed for part in parts)) | fixed | {"multiValued": True}
