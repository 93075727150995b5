"""One realm as a directory."""

from idgate.backends.directory import Directory, TokenIssuer
from idgate.backends.errors import UserNotFound
from idgate.backends.keycloak import accounts, invitations, layout, passwords, reading, writing
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.catalog import RealmCatalog
from idgate.backends.keycloak.tokens import TokenVerifier
from idgate.backends.model import (
    Account,
    AccountPage,
    Catalog,
    NewUser,
    PasswordCheck,
    Storage,
    User,
    UserChanges,
    UserPage,
    UserQuery,
    VerifiedToken,
)


class KeycloakDirectory(Directory, TokenIssuer):
    def __init__(
        self, admin: RealmAdmin, checker: passwords.PasswordChecker, verifier: TokenVerifier
    ) -> None:
        self._admin = admin
        self._checker = checker
        self._verifier = verifier
        self.editor = RealmCatalog(admin)

    async def get_user(self, user_id: str, *, with_direct_roles: bool = True) -> User:
        user, _ = await reading.get_user_and_record(self._admin, user_id, with_direct_roles=with_direct_roles)
        return user

    async def list_users(self, query: UserQuery) -> UserPage:
        return await reading.list_users(self._admin, query)

    async def id_of(self, username: str) -> str | None:
        return await reading.id_of(self._admin, username)

    async def account_of(self, user: User) -> Account:
        return await accounts.account_of(self._admin, user)

    async def list_accounts(self, query: UserQuery) -> AccountPage:
        return await accounts.list_accounts(self._admin, query)

    async def catalog(self) -> Catalog:
        return await layout.read_catalog(self._admin)

    async def create_user(self, new: NewUser) -> str:
        return await writing.create_user(self._admin, new)

    async def update_user(self, user: User, changes: UserChanges) -> None:
        await writing.update_user(self._admin, user, changes)

    async def rehearse(self, user: User | None, write: NewUser | UserChanges) -> None:
        await writing.rehearse(self._admin, user, write)

    async def delete_user(self, user: User) -> None:
        await writing.delete_user(self._admin, user)

    async def check_password(self, username: str, password: str) -> PasswordCheck:
        return await self._checker.check(username, password)

    async def has_password(self, user: User) -> bool:
        return any(credential.type == "password" for credential in await self._admin.credentials(user.id))

    async def can_mark_passwords_temporary(self) -> bool:
        return await passwords.can_mark_temporary(self._admin)

    async def storage(self) -> Storage:
        return Storage((await self._admin.user_profile()).details, lower_cases=True)

    async def require_invitations(self) -> None:
        await invitations.set_up_actions(self._admin)

    @property
    def issuer(self) -> str:
        return self._verifier.issuer

    async def verify_token(self, token: str) -> VerifiedToken:
        return await self._verifier.verify(token)

    async def session_is_live(self, token: VerifiedToken) -> bool:
        try:
            for sessions in (self._admin.online_sessions, self._admin.offline_sessions):
                if token.session_id in {session.id for session in await sessions(token.user_id)}:
                    return True
        except UserNotFound:
            pass
        return False

    async def end_sessions(self, user_id: str) -> None:
        await self._admin.log_out(user_id)
        # A logout leaves offline sessions in place, and one from the same second would go on working.
        for session in await self._admin.offline_sessions(user_id):
            await self._admin.end_session(session.id, offline=True)
