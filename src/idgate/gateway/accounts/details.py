"""The part of a plan that lies beyond the common data set: details, the manager, the lock, and claims."""

from idgate.backends.directory import Directory
from idgate.backends.errors import Rejected, UnknownManager, Unsupported, UserNotFound
from idgate.backends.model import Account, Detail, Details, fold
from idgate.gateway.accounts.edit import Claims, UserEdit
from idgate.gateway.accounts.fields import check_detail


def concerns_account(edit: UserEdit) -> bool:
    return bool(edit.details) or edit.locked is not None or edit.claims != Claims()


async def changed_details(directory: Directory, edit: UserEdit, before: Details) -> Details:
    wanted = {**edit.details, **await _manager(directory, edit.details)}
    changed = {detail: text for detail, text in wanted.items() if text != before.get(detail, "")}
    for detail, text in changed.items():
        check_detail(detail, text)
    return changed


def check_claims(directory: Directory, edit: UserEdit, account: Account | None) -> None:
    """`account` is None for a new user."""
    claims = edit.claims
    if claims.id and account is None:
        raise Unsupported("A new user's id is chosen by the directory: leave id out.", field="id")
    if claims.id and account and claims.id != account.user.id:
        raise Rejected("A user's id never changes.", field="id")
    names = {fold(name) for name in (edit.username, account and account.user.username) if name}
    if claims.name_in_source and fold(claims.name_in_source) not in names:
        raise Unsupported("nameInSource cannot differ from username.", field="nameInSource")
    if claims.from_ldap and not (account.from_ldap if account else directory.is_ldap):
        raise Unsupported(
            "This user does not come from LDAP, so providerType is LOCAL.", field="providerType"
        )
    if claims.stranded and not (account and account.stranded):
        raise Unsupported("A user cannot be marked as stranded. Disable the user instead.", field="stranded")
    if claims.inherits_no_roles and account and account.user.groups and _inherits(account):
        raise Unsupported("A user always holds the roles of their groups.", field="inheritGroupRoles")
    if edit.locked and not (account and account.locked):
        raise Rejected("locked can only be cleared. Disable the user instead.", field="locked")


def _inherits(account: Account) -> bool:
    return account.user.roles != account.user.direct_roles


async def _manager(directory: Directory, given: Details) -> Details:
    """A manager who is a user is kept by id, which outlasts a rename and never passes to a namesake."""
    manager_id, name = given.get(Detail.MANAGER_ID), given.get(Detail.MANAGER)
    if manager_id is None and name is None:
        return {}
    check_detail(Detail.MANAGER, name or "")
    check_detail(Detail.MANAGER_ID, manager_id or "")
    if manager_id:
        try:
            manager = await directory.get_user(manager_id)
        except UserNotFound:
            raise UnknownManager(manager_id) from None
        if name and fold(name) != fold(manager.username):
            raise Rejected("The manager's id and name mean different users.", field="manager")
    elif name:
        manager_id = await directory.id_of(name)
    return {Detail.MANAGER_ID: manager_id or "", Detail.MANAGER: "" if manager_id else name or ""}
