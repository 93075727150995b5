"""Checking a password by logging in with it, and out again."""

import secrets

import jwt

from idgate.backends.errors import Unavailable, UserNotFound
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.openid import OpenIdClient
from idgate.backends.keycloak.records import NONSENSE, Grant
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.model import WRONG_PASSWORD, PasswordCheck, Verdict
from idgate.support.locks import NamedLocks

# Any text of this length fits, encoded, into a field of Keycloak's login form.
LONGEST_PASSWORD = 10_000

_UPDATE_PASSWORD = "UPDATE_PASSWORD"  # noqa: S105
_LONGEST_USERNAME = 255
_NOT_SET_UP = "Account is not fully set up"
_KEPT_OUT = (_NOT_SET_UP, "Invalid user credentials", "Account disabled", "Realm not enabled")
_UNFIT_CLIENT = (
    "The realm does not check passwords through login_client_id: that client must exist, allow "
    "'Direct access grants', ask no consent and, if confidential, match login_client_secret."
)


def can_be_password(text: str) -> bool:
    return bool(text.strip()) and len(text) <= LONGEST_PASSWORD


def _can_be_username(text: str) -> bool:
    return bool(text.strip()) and text.isprintable() and len(text) <= _LONGEST_USERNAME


async def can_mark_temporary(admin: RealmAdmin) -> bool:
    return any(
        action.alias == _UPDATE_PASSWORD and action.enabled for action in await admin.required_actions()
    )


class PasswordChecker:
    def __init__(self, admin: RealmAdmin, login_client: OpenIdClient) -> None:
        self._admin = admin
        self._login_client = login_client
        self._locks = NamedLocks()

    async def check(self, username: str, password: str) -> PasswordCheck:
        if not (_can_be_username(username) and can_be_password(password)):
            return WRONG_PASSWORD
        named = await self._ids_with("username", username)
        # An unknown name may be an address, which Keycloak would let in. A made-up one takes as long to fail.
        outcome = await self._log_in(username if named else secrets.token_hex(), password)
        if isinstance(outcome, Grant):
            await self._end_session(outcome)
            # If the name is also somebody else's address, Keycloak has checked that one's password.
            user_id = _subject(outcome)
            return PasswordCheck(Verdict.RIGHT, user_id) if user_id in named else WRONG_PASSWORD
        # This answer does not say whose password was right, so there must be only one it can be.
        if outcome == _NOT_SET_UP and len(named) == 1 and await self._ids_with("email", username) <= named:
            return await self._what_is_missing(named.pop())
        return WRONG_PASSWORD

    async def _log_in(self, username: str, password: str) -> Grant | str:
        """Return the grant, or the reason for which Keycloak keeps this user out."""
        # With brute-force detection on, Keycloak calls a right password wrong while another login runs.
        async with self._locks.hold((username.lower(),)):
            try:
                return await self._login_client.grant(
                    "password", username=username, password=password, scope="openid"
                )
            except Refusal as refusal:
                if (reason := refusal.complaint.error_description) in _KEPT_OUT:
                    return reason
                if refusal.says("invalid_client", "unauthorized_client"):
                    raise Unavailable(_UNFIT_CLIENT) from refusal
                raise

    async def _what_is_missing(self, user_id: str) -> PasswordCheck:
        try:
            user = await self._admin.user(user_id)
        except UserNotFound:
            return WRONG_PASSWORD
        verdict = Verdict.MUST_CHANGE if _UPDATE_PASSWORD in user.required_actions else Verdict.INCOMPLETE
        return PasswordCheck(verdict, user.id)

    async def _ids_with(self, field: str, value: str) -> set[str]:
        found = await self._admin.users_with(field, value)
        if not found:
            await self._admin.require_sight_of_users()
        return {user.id for user in found}

    async def _end_session(self, grant: Grant) -> None:
        if grant.refresh_token:
            try:
                await self._login_client.log_out(grant.refresh_token)
            except Refusal as refusal:
                # Somebody else has just ended it.
                if not refusal.says("invalid_grant"):
                    raise
        elif grant.session_state:
            await self._admin.end_session(grant.session_state)


def _subject(grant: Grant) -> str:
    try:
        # It came straight from Keycloak, so its signature would prove nothing more.
        return str(jwt.decode(grant.id_token or "", options={"verify_signature": False})["sub"])
    except (jwt.PyJWTError, KeyError):
        raise Unavailable(NONSENSE) from None
