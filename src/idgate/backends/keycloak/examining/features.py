"""The settings of a realm that keep one of the gateway's features from working."""

from idgate.backends.diagnosis.findings import Report, listed
from idgate.backends.errors import Unsupported
from idgate.backends.keycloak import invitations
from idgate.backends.keycloak.examining.views import Action, Client, Profile, RealmSettings, RealmView
from idgate.backends.keycloak.passwords import can_mark_temporary
from idgate.backends.keycloak.records import ATTRIBUTES
from idgate.backends.keycloak.settings import KeycloakSettings

_COMMON = {"username", "email", "firstName", "lastName"}
_IN_PROFILE = "In Realm settings > User profile"


async def examine_login_client(report: Report, realm: RealmView, settings: KeycloakSettings) -> None:
    name = settings.login_client_id
    found = [each for each in await realm.many(Client, "clients", clientId=name) if each.client_id == name]
    missing = {"does not exist": "Create it with 'Direct access grants', or correct login_client_id."}
    faults = _faults_of(found[0], settings) if found else missing
    for fault, fix in faults.items():
        message = f"No password can be checked: the realm's client {name} {fault}."
        report.error(message, fix, "login_client_id", in_backend=True)
    if not faults:
        report.ok(f"The client {name} is set up to check passwords.")


def _faults_of(client: Client, settings: KeycloakSettings) -> dict[str, str]:
    place, faults = f"In Clients > {client.client_id}", {}
    if not client.enabled:
        faults["is disabled"] = f"{place}, turn on 'Enabled'."
    if client.bearer_only or not client.direct_access_grants_enabled:
        faults["allows no direct access grants"] = f"{place}, turn on 'Direct access grants'."
    if client.consent_required:
        faults["asks for consent"] = f"{place}, turn off 'Consent required'."
    if not (client.public_client or _may_take_secret(client, settings)):
        faults["is confidential, and login_client_secret is not its secret"] = (
            f"Copy the secret from Clients > {client.client_id} > Credentials to login_client_secret."
        )
    return faults


def _may_take_secret(client: Client, settings: KeycloakSettings) -> bool:
    if settings.login_client_secret is None:
        return False
    is_hidden = not (client.secret or "").strip("*") or str(client.secret).startswith("${vault.")
    valid = (client.secret, client.attributes.get("client.secret.rotated"))
    return is_hidden or settings.login_client_secret.get_secret_value() in valid


async def examine_logins(report: Report, realm: RealmView, settings: RealmSettings, profile: Profile) -> None:
    if not settings.enabled:
        report.note("The realm is disabled, so none of its users can log in.", "Enable it in Realm settings.")
    if settings.default_signature_algorithm.startswith("HS"):
        report.warning(
            f"The gateway cannot verify tokens that are signed with {settings.default_signature_algorithm}.",
            "In Realm settings > Tokens, set 'Default Signature Algorithm' to RS256.",
        )
    required = {each.name for each in profile.attributes if each.is_required_of("user")} - {"username"}
    if required:
        report.note(
            f"A user who lacks one of {listed(required)} cannot log in.",
            f"{_IN_PROFILE}, turn off 'Required field' for those that your users may lack.",
        )
    actions = await realm.many(Action, "authentication/required-actions")
    demands = [each.name or each.alias for each in actions if each.enabled and each.default_action]
    if demands := sorted({*demands, *(["Verify Email"] if settings.verify_email else [])}):
        report.note(
            f"A new user's password works only after this is done on Keycloak's pages: {listed(demands)}.",
            "See Authentication > Required actions, and 'Verify email' in Realm settings > Login.",
        )


async def examine_writes(report: Report, realm: RealmView, settings: RealmSettings, profile: Profile) -> None:
    if settings.registration_email_as_username:
        report.note(
            "'Email as username' is on, so a user's username and email must be the same.",
            "To keep them apart, turn it off in Realm settings > Login.",
        )
    elif not settings.edit_username_allowed:
        report.note(
            "Users cannot be renamed, not even to free a disabled user's name.",
            "In Realm settings > Login, turn on 'Edit username'.",
        )
    if undeclared := [name for name in ATTRIBUTES.values() if not profile.lets_administrators_edit(name)]:
        report.note(
            f"These fields of the other dialects cannot be stored: {listed(undeclared)}.",
            f"{_IN_PROFILE}, create the attributes that you need, and let administrators edit them.",
        )
    if not await can_mark_temporary(realm.admin):
        report.warning(
            "Passwords cannot be temporary, and nobody can be invited.",
            "In Authentication > Required actions, enable 'Update Password'.",
        )
        return
    try:
        await invitations.set_up_actions(realm.admin)
    except Unsupported:
        report.note("Nobody can be invited: the realm has no mail server.", "Fill in Realm settings > Email.")


async def examine_disabling(report: Report, realm: RealmView, profile: Profile) -> None:
    required = {each.name for each in profile.attributes if each.is_required_of("admin")} - _COMMON
    if required:
        report.warning(
            f"A user who lacks {listed(required)} cannot be created, changed or disabled.",
            f"{_IN_PROFILE}, do not require that of administrators.",
        )
    providers = await realm.admin.user_providers()
    keepers = [each for each in providers if each.is_enabled and each.keeps_its_users]
    if keepers:
        report.warning(
            "Users from the realm's 'User federation' cannot be deleted, and with the 'Edit mode' READ_ONLY "
            "cannot be changed either.",
            "Set its 'Edit mode' to WRITABLE, or set read_only: true for the tenant.",
        )
    if not (required or keepers):
        report.ok("No setting of the realm keeps a user from being disabled.")
