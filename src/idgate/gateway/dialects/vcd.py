"""VMware Cloud Director's VcdUser."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field

from idgate.backends.errors import Rejected, UnknownRole
from idgate.backends.model import Account, Detail
from idgate.gateway.accounts.edit import Claims, UserEdit
from idgate.gateway.dialects.context import Context
from idgate.gateway.dialects.documents import MAX_NAMES, Document, ReadOnly, Shape, without_absent

Kind = Literal["user", "org", "role", "group", "session"]

BLANKS: Document = dict.fromkeys(("givenName", "familyName", "fullName", "description", "email", "phone"), "")
BLANKS |= {"roleEntityRefs": [], "managerEntityRef": {}}
"""What clears each field that can be cleared."""

_UNCHANGED_PASSWORD = "******"  # noqa: S105
_SHORTEST_PASSWORD = 15


class Reference(Shape):
    name: str | None = None
    id: str | None = None


class VcdUser(Shape):
    """What is left out or null stays, and empty text clears. Group memberships stay."""

    id: str | None = None
    username: str | None = None
    given_name: str | None = None
    family_name: str | None = None
    full_name: str | None = None
    description: str | None = None
    email: str | None = None
    phone: str | None = None
    password: Annotated[str | None, Field(repr=False)] = None
    """Never shown. Six asterisks leave it as it is."""
    enabled: bool | None = None
    locked: bool | None = None
    """It can only be cleared."""
    role_entity_refs: Annotated[list[Reference], Field(max_length=MAX_NAMES, fail_fast=True)] | None = None
    """The direct roles, by name or by id."""
    effective_role_entity_refs: ReadOnly = None
    org_entity_ref: Reference | None = None
    manager_entity_ref: Reference | None = None
    name_in_source: str | None = None
    provider_type: Literal["LOCAL", "LDAP"] | None = None
    inherit_group_roles: bool | None = None
    is_group_role: ReadOnly = None
    stranded: bool | None = None
    domain: Literal[""] | None = None
    stored_vm_quota: Literal[0] | None = None
    deployed_vm_quota: Literal[0] | None = None


def urn(kind: Kind, bare_id: str) -> str:
    return f"urn:vcloud:{kind}:{bare_id}"


def bare(kind: Kind, urn_or_id: str) -> str:
    return urn_or_id.removeprefix(urn(kind, ""))


def has_own_values(document: Document) -> bool:
    """Whether a body is a VcdUser even if it has no field that the common data set lacks."""
    return document.get("password") == _UNCHANGED_PASSWORD or str(document.get("id")).startswith(
        urn("user", "")
    )


def org_reference(context: Context) -> Document:
    return {"name": context.tenant, "id": urn("org", context.tenant_id)}


def role_references(names: Iterable[str], context: Context) -> list[Document]:
    return [{"name": name, "id": urn("role", context.role_id(name))} for name in names]


def show(account: Account, context: Context) -> Document:
    user, details = account.user, account.details
    manager_id = details.get(Detail.MANAGER_ID)
    manager = {"name": details.get(Detail.MANAGER), "id": manager_id and urn("user", manager_id)}
    return without_absent(
        {
            "id": urn("user", user.id),
            "username": user.username,
            "givenName": user.first_name,
            "familyName": user.last_name,
            "fullName": details.get(Detail.FULL_NAME),
            "description": details.get(Detail.DESCRIPTION),
            "email": user.email,
            "phone": details.get(Detail.PHONE),
            "enabled": user.enabled,
            "locked": account.locked,
            "stranded": account.stranded,
            "roleEntityRefs": role_references(user.direct_roles, context),
            "effectiveRoleEntityRefs": role_references(user.roles, context),
            "inheritGroupRoles": True,
            "orgEntityRef": org_reference(context),
            "managerEntityRef": without_absent(manager) or None,
            "nameInSource": user.username,
            "providerType": "LDAP" if account.from_ldap else "LOCAL",
        }
    )


def to_edit(user: VcdUser, context: Context) -> UserEdit:
    if org := user.org_entity_ref:
        names = (org.name or context.tenant, bare("org", org.id or context.tenant_id))
        if names != (context.tenant, context.tenant_id):
            raise Rejected(f"orgEntityRef must be the tenant {context.tenant!r}.", field="orgEntityRef")
    details = {
        Detail.FULL_NAME: user.full_name,
        Detail.DESCRIPTION: user.description,
        Detail.PHONE: user.phone,
    }
    if manager := user.manager_entity_ref:
        details |= {
            Detail.MANAGER: manager.name or "",
            Detail.MANAGER_ID: manager.id and bare("user", manager.id),
        }
    references = user.role_entity_refs
    return UserEdit(
        username=user.username,
        email=user.email,
        first_name=user.given_name,
        last_name=user.family_name,
        enabled=user.enabled,
        roles=None if references is None else [_role_name(reference, context) for reference in references],
        roles_are_direct=references is not None,
        password=None if user.password in ("", _UNCHANGED_PASSWORD) else user.password,
        details={detail: text for detail, text in details.items() if text is not None},
        locked=user.locked,
        claims=Claims(
            id=bare("user", user.id) if user.id else None,
            name_in_source=user.name_in_source or None,
            from_ldap=user.provider_type == "LDAP",
            stranded=bool(user.stranded),
            inherits_no_roles=user.inherit_group_roles is False,
        ),
    )


def check_password(field: str, password: str) -> None:
    kinds = (str.islower, str.isupper, str.isdigit, re.compile(r"[\W_]").match)
    if len(password) < _SHORTEST_PASSWORD or not all(any(map(kind, password)) for kind in kinds):
        raise Rejected(
            f"{field} needs at least {_SHORTEST_PASSWORD} characters, with a lower-case letter, "
            "an upper-case letter, a digit and a special character.",
            field=field,
        )


def _role_name(reference: Reference, context: Context) -> str:
    if not reference.id:
        return reference.name or ""
    name = context.roles_by_id.get(bare("role", reference.id))
    if name is None:
        raise UnknownRole(reference.id)
    if reference.name not in (None, "", name):
        raise Rejected("A role's id and name mean different roles.", field="roleEntityRefs")
    return name
