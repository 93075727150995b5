"""What a realm would get wrong without saying so, found before a write or just after it."""

from collections.abc import Mapping

from idgate.backends.errors import EmailTaken, Rejected, Unsupported
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.passwords import LONGEST_PASSWORD, can_be_password, can_mark_temporary
from idgate.backends.keycloak.records import ATTRIBUTES, UserRecord
from idgate.backends.model import Detail, Password

Profile = Mapping[str, str]
"""Some of the keys of `UserRecord.profile`."""

_KEPT_IN_LOWER_CASE = ("username", "email")


def differences(wanted: Profile, stored: Profile) -> dict[str, str]:
    """The wanted values that are not the stored ones."""

    def form(field: str, text: str) -> str:
        return text.lower() if field in _KEPT_IN_LOWER_CASE else text

    return {
        field: text
        for field, text in wanted.items()
        if form(field, text) != form(field, stored.get(field, ""))
    }


async def check_profile(admin: RealmAdmin, changed: Profile, before: UserRecord | None) -> None:
    if not changed.keys() & {"username", "email"}:
        return
    realm = await admin.realm()
    after = {**(before.profile if before else {}), **changed}
    if realm.registration_email_as_username:
        if after["username"].lower() != after.get("email", "").lower():
            raise Rejected(
                "The realm has 'Email as username' (registrationEmailAsUsername) on, "
                "so username and email must be the same, and change together.",
                field="username" if "username" in changed else "email",
            )
    elif before and "username" in changed and not realm.edit_username_allowed:
        raise Unsupported(
            "The realm forbids renaming users: its setting 'Edit username' (editUsernameAllowed) is off.",
            field="username",
        )
    email = changed.get("email")
    if email and realm.duplicate_emails_allowed and await admin.users_with("email", email):
        raise EmailTaken


async def check_attributes(admin: RealmAdmin, changed: Profile) -> None:
    details = [detail for detail in Detail if detail in changed]
    profile = await admin.user_profile() if details else None
    for detail in details:
        if profile and not profile.lets_administrators_edit(ATTRIBUTES[detail]):
            raise Unsupported(
                f"The realm cannot store {detail}: its 'User profile' needs the attribute "
                f"{ATTRIBUTES[detail]!r}, which administrators may edit.",
                field=detail.value,
            )


async def check_password_kind(admin: RealmAdmin, password: Password | None) -> None:
    if password is None:
        return
    # Keycloak would accept one on create, and never let it log in.
    if not can_be_password(password.text):
        message = f"In Keycloak a password cannot be blank or longer than {LONGEST_PASSWORD} characters."
        raise Rejected(message, field="password")
    if password.temporary and not await can_mark_temporary(admin):
        raise Unsupported(
            "A password cannot be temporary while the realm's required action 'Update Password' is off.",
            field="password",
        )


async def check_deletable(admin: RealmAdmin, user_id: str) -> None:
    """Keycloak would delete its own copy only, and the user would be back, enabled, at the next login."""
    keepers = {provider.id for provider in await admin.user_providers() if provider.keeps_its_users}
    if keepers and (await admin.user(user_id)).federation_link in keepers:
        raise Unsupported(
            "The user comes from the realm's 'User federation', whose 'Edit mode' is not WRITABLE: "
            "delete the user there."
        )


async def confirm_stored(admin: RealmAdmin, user_id: str, written: Profile) -> None:
    """Keycloak answers with success when it drops a value."""
    for field in differences(written, (await admin.user(user_id)).profile):
        raise Rejected(
            f"Keycloak did not keep {field!r} as given. The realm's 'User profile' must have this attribute "
            "and let administrators view and edit it, and the value must not be blank.",
            field=field,
        )
