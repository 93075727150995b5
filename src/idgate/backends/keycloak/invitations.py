"""Keycloak's set-up mail. It holds a link to pages that ask for a password and a profile."""

import asyncio

from idgate.backends.errors import InvitationNotSent, OutcomeUnknown, Unsupported
from idgate.backends.keycloak.admin import RealmAdmin

_CHOOSE_PASSWORD = "UPDATE_PASSWORD"  # noqa: S105
_SET_UP_ACTIONS = (_CHOOSE_PASSWORD, "UPDATE_PROFILE")


async def set_up_actions(admin: RealmAdmin) -> list[str]:
    """What the mail's link asks of the user. Raise `Unsupported` if no useful mail can go out."""
    realm, actions = await asyncio.gather(admin.realm(), admin.required_actions())
    if not (realm.smtp_server.get("host") and realm.smtp_server.get("from")):
        raise Unsupported(
            "No invitation can be sent: the tenant has no mail settings (emailSettings).",
            field="withInvitation",
        )
    enabled = {action.alias for action in actions if action.enabled}
    if _CHOOSE_PASSWORD not in enabled:
        raise Unsupported(
            "An invitation is of no use while the realm's required action 'Update Password' is off.",
            field="withInvitation",
        )
    return [action for action in _SET_UP_ACTIONS if action in enabled]


async def send(admin: RealmAdmin, user_id: str, actions: list[str]) -> None:
    try:
        await admin.mail_actions(user_id, actions)
    except OutcomeUnknown as error:
        # All trouble with the mail server is status 500. The link in a late mail dies with the user.
        raise InvitationNotSent(
            "Keycloak could not send the invitation, or not in time: "
            "the tenant's mail server is down, or refuses its mail settings or the address."
        ) from error
