"""Checking a password by logging in with it, and out again."""

import asyncio

import jwt

from idgate.backends.errors import Unavailable, UserNotFound
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.openid import OpenIdClient
from idgate.backends.keycloak.records import NONSENSE, Grant
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.model import WRONG_PASSWORD, PasswordCheck, Verdict
from idgate.support.locks import NamedLocks

_UPDATE_PASSWORD = "UPDATE_PASSWORD"  # noqa: S105
_LONGEST_USERNAME = 255
_NOT_SET_UP = "Account is not fully set up"
_KEPT_OUT = (
    "Invalid user credentials",
    "Account disabled",
    "Account temporarily disabled",
    "Realm not enabled",
)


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
        if (
            not (password and username.strip() and username.isprintable())
            or len(username) > _LONGEST_USERNAME
        ):
            return WRONG_PASSWORD
        # With brute-force detection on, Keycloak calls a right password wrong while another login runs.
        async with self._locks.hold((username.lower(),)):
            try:
                # Also for an unknown name, which would otherwise be answered tellingly fast.
                grant = await self._login_client.grant(
                    "password", username=username, password=password, scope="openid"
                )
            except Refusal as refusal:
                return await self._read_refusal(refusal, username)
        await self._end_session(grant)
        # Keycloak lets an e-mail address log in too, even when it is somebody else's username.
        user_id = _subject(grant)
        is_named = user_id in await self._ids_with("username", username)
        return PasswordCheck(Verdict.RIGHT, user_id) if is_named else WRONG_PASSWORD

    async def _read_refusal(self, refusal: Refusal, username: str) -> PasswordCheck:
        reason = refusal.complaint.error_description
        if reason in _KEPT_OUT:
            return WRONG_PASSWORD
        if reason == _NOT_SET_UP:
            return await self._what_is_missing(username)
        if refusal.says("invalid_client", "unauthorized_client", "invalid_scope"):
            raise Unavailable(
                "The realm does not check passwords through login_client_id: that client must exist, allow "
                "'Direct access grants', ask no consent and, if confidential, match login_client_secret."
            ) from refusal
        raise refusal

    async def _what_is_missing(self, username: str) -> PasswordCheck:
        """The password was right, but Keycloak says neither whose it is nor what it wants."""
        named, addressed = await asyncio.gather(
            self._ids_with("username", username), self._ids_with("email", username)
        )
        if len(named) != 1 or addressed - named:
            return WRONG_PASSWORD
        try:
            user = await self._admin.user(named.pop())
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
