"""Turns what a caller asks for into what a backend is to do, checked whole before the first change."""

from collections.abc import Iterable, Set
from typing import TypeVar

from idgate.backends.directory import Directory
from idgate.backends.errors import AmbiguousName, Conflict, Rejected, UnknownGroup, UnknownRole, Unsupported
from idgate.backends.model import Account, Catalog, Detail, Group, NewUser, Password, Role, User, UserChanges
from idgate.gateway.accounts.details import changed_details, check_claims, concerns_account
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.errors import EmailOrPasswordRequired
from idgate.gateway.accounts.fields import check_new_password, check_profile, check_text
from idgate.gateway.accounts.rights import Limits

Named = TypeVar("Named", Role, Group)

# A nested group's name is its whole path.
_MAX_NAME_LENGTH = 4096
_NO_CATALOG = Catalog((), ())


async def plan_creation(directory: Directory, edit: UserEdit, limits: Limits, *, invite: bool) -> NewUser:
    if (username := edit.username) is None:
        raise Rejected("username is required.", field="username")
    check_claims(directory, edit, None)
    check_profile(username=username, email=edit.email, first_name=edit.first_name, last_name=edit.last_name)
    password = await _password(directory, edit)
    if invite and not edit.email:
        raise EmailOrPasswordRequired("an invitation needs an address")
    if invite and edit.enabled is False:
        raise Rejected("A disabled user cannot be invited: the link would not work.", field="enabled")
    if invite:
        await directory.require_invitations()

    catalog = await directory.catalog()
    limits.check_grant(catalog.default_roles, through="every new user")
    roles = roles_to_give(catalog, _wanted_roles(edit, ()), limits)
    groups = _groups_to_join(catalog, set(edit.groups or ()), limits)
    _check_no_admin(edit, _inherited(catalog, {role.name for role in roles}, set(edit.groups or ())))
    return NewUser(
        username=username,
        enabled=edit.enabled is not False,
        email=edit.email or None,
        first_name=edit.first_name or None,
        last_name=edit.last_name or None,
        password=password,
        roles=roles,
        groups=groups,
        details=await changed_details(directory, edit, {}),
        invite=invite,
    )


async def plan_update(directory: Directory, user: User, edit: UserEdit, limits: Limits) -> UserChanges:
    # Only what changes is checked, so a user with untidy old values can still be written back.
    username = _if_different(edit.username, user.username)
    email = _if_different(edit.email, user.email)
    first_name = _if_different(edit.first_name, user.first_name)
    last_name = _if_different(edit.last_name, user.last_name)
    check_profile(username=username, email=email, first_name=first_name, last_name=last_name)
    password = await _password(directory, edit)
    if email == "" and password is None and not await directory.has_password(user):
        raise EmailOrPasswordRequired("this user would have neither")

    account = await directory.account_of(user) if concerns_account(edit) else Account(user)
    check_claims(directory, edit, account)
    details = await changed_details(directory, edit, account.details)
    if (username or first_name or last_name) and (full_name := edit.details.get(Detail.FULL_NAME)):
        details = {**details, Detail.FULL_NAME: full_name}  # or a backend might let it follow the names

    wanted_roles = _wanted_roles(edit, user.direct_roles)
    new_roles = wanted_roles.difference(user.direct_roles if edit.roles_are_direct else user.roles)
    dropped_roles = set(user.direct_roles) - wanted_roles
    current_groups = {membership.name for membership in user.groups}
    wanted_groups = current_groups if edit.groups is None else set(edit.groups)
    new_groups = wanted_groups - current_groups
    may_keep_admin = edit.admin_role and not edit.admin_role[1] and edit.admin_role[0] in user.roles
    may_lose_listed = edit.roles_are_held and wanted_groups != current_groups
    joining = {key for key, joins in edit.memberships.items() if joins} - {g.group_id for g in user.groups}
    needs_catalog = new_roles or dropped_roles or new_groups or joining or may_keep_admin or may_lose_listed
    catalog = await directory.catalog() if needs_catalog else _NO_CATALOG
    inherited = _inherited(catalog, new_roles.union(user.direct_roles) - dropped_roles, wanted_groups)
    _check_no_admin(edit, inherited)
    if edit.roles_are_held:
        # Without those whose source the catalog does not show, such as a client's role: they keep it.
        before = _inherited(catalog, set(user.direct_roles), current_groups)
        new_roles |= (wanted_roles & before) - inherited.union(user.direct_roles)

    return UserChanges(
        username=username,
        enabled=None if edit.enabled == user.enabled else edit.enabled,
        email=email,
        first_name=first_name,
        last_name=last_name,
        password=password,
        add_roles=roles_to_give(catalog, new_roles, limits),
        remove_roles=tuple(role for role in catalog.roles if role.name in dropped_roles),
        join_groups=_groups_to_join(catalog, new_groups, limits, joining),
        leave_groups=tuple(
            g for g in user.groups if g.name not in wanted_groups or edit.memberships.get(g.group_id) is False
        ),
        details=details,
        unlock=edit.locked is False and account.locked,
    )


def _inherited(catalog: Catalog, roles: set[str], groups: set[str]) -> frozenset[str]:
    given = [role.includes for role in catalog.roles if role.name in roles]
    return catalog.default_roles.union(
        *given, *(group.roles for group in catalog.groups if group.name in groups)
    )


def _wanted_roles(edit: UserEdit, direct: Iterable[str]) -> set[str]:
    wanted = set(direct if edit.roles is None else edit.roles)
    if edit.admin_role is None:
        return wanted
    role, held = edit.admin_role
    if not held and role in (edit.roles or ()):
        raise Rejected(f"The body contradicts itself: admin is false, and roles has {role!r}.", field="admin")
    return wanted | {role} if held else wanted - {role}


def _check_no_admin(edit: UserEdit, inherited: frozenset[str]) -> None:
    if edit.admin_role and not edit.admin_role[1] and edit.admin_role[0] in inherited:
        raise Conflict(
            "admin cannot be false: the user inherits that role from a group or role.", field="admin"
        )


def _if_different(wanted: str | None, current: str | None) -> str | None:
    return None if wanted == (current or "") else wanted


async def _password(directory: Directory, edit: UserEdit) -> Password | None:
    if edit.password is None:
        return None
    check_new_password("password", edit.password)
    if edit.temporary_password is None:
        return Password(edit.password, temporary=await directory.can_mark_passwords_temporary())
    return Password(edit.password, temporary=edit.temporary_password)


def roles_to_give(catalog: Catalog, names: set[str], limits: Limits) -> tuple[Role, ...]:
    limits.check_grant(names)
    roles = _resolve("roles", names, catalog.roles, UnknownRole)
    for role in roles:
        limits.check_grant(role.includes, through=f"the role {role.name!r}")
        if not role.assignable:
            message = f"The role {role.name!r} can be given through a group only, one in its role_mappings."
            raise Unsupported(message, field="roles")
    return roles


def _groups_to_join(
    catalog: Catalog, names: set[str], limits: Limits, ids: Set[str] = frozenset()
) -> tuple[Group, ...]:
    groups = _resolve("groups", names, catalog.groups, UnknownGroup)
    groups += tuple(group for group in catalog.groups if group.id in ids)
    if missing := ids - {group.id for group in groups}:
        raise UnknownGroup(min(missing))
    for group in groups:
        limits.check_group(group)
    return groups


def _resolve(
    field_name: str, names: set[str], known: Iterable[Named], unknown: type[UnknownRole | UnknownGroup]
) -> tuple[Named, ...]:
    matches: dict[str, list[Named]] = {name: [] for name in sorted(names)}
    for item in known:
        if item.name in matches:
            matches[item.name].append(item)
    for name, items in matches.items():
        check_text(field_name, name, _MAX_NAME_LENGTH)
        if not items:
            raise unknown(name)
        if len(items) > 1:
            raise AmbiguousName(f"{len(items)} {field_name} are named {name!r}.", field=field_name)
    return tuple(items[0] for items in matches.values())
