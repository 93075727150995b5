"""The embedded backend and its directories."""

import sqlalchemy as sa

from idgate.backends.directory import Backend, Directory, Location, Tenancy
from idgate.backends.embedded import reading, writing
from idgate.backends.embedded.catalog import EmbeddedCatalog
from idgate.backends.embedded.examiner import EmbeddedExaminer
from idgate.backends.embedded.hosting import EmbeddedTenants
from idgate.backends.embedded.passwords import Passwords
from idgate.backends.embedded.settings import EmbeddedSettings, EmbeddedTenantSettings
from idgate.backends.embedded.store import (
    SECONDS_FOR_A_WHOLE_TENANT,
    P,
    R,
    TenantStore,
    TenantWork,
    as_directory_errors,
)
from idgate.backends.embedded.tables import SCHEMA
from idgate.backends.errors import UserNotFound
from idgate.backends.model import (
    WRONG_PASSWORD,
    Account,
    AccountPage,
    Catalog,
    NewUser,
    Password,
    PasswordCheck,
    User,
    UserChanges,
    UserPage,
    UserQuery,
    Verdict,
)
from idgate.support.database import Database


class EmbeddedBackend(Backend[EmbeddedSettings, EmbeddedTenantSettings]):
    settings_model = EmbeddedSettings
    tenant_model = EmbeddedTenantSettings

    def __init__(self, settings: EmbeddedSettings) -> None:
        super().__init__(settings)
        self._database = Database(settings.url, SCHEMA, timeout=settings.timeout)
        self._passwords = Passwords()
        self.host = EmbeddedTenants(self._database)
        url = sa.make_url(settings.url.get_secret_value())
        self.address = ("embedded", url.host or "", str(url.port or ""), url.database or "")

    @staticmethod
    def discovers(settings: EmbeddedSettings) -> bool:
        return True

    def homes(self, tenancy: Tenancy[EmbeddedTenantSettings]) -> set[Location]:
        return {(*self.address, tenancy.name)}

    @staticmethod
    def locations(settings: EmbeddedSettings, tenancy: Tenancy[EmbeddedTenantSettings]) -> set[Location]:
        # Rows are filed under the tenant's name, so two tenants never overlap, in whichever database.
        return {("embedded", tenancy.name)}

    def directory(self, tenancy: Tenancy[EmbeddedTenantSettings]) -> Directory:
        return EmbeddedDirectory(self._database, self._passwords, tenancy)

    def examiner(self) -> EmbeddedExaminer:
        return EmbeddedExaminer(self.settings)

    async def ping(self) -> None:
        with as_directory_errors():
            await self._database.ping()

    async def close(self) -> None:
        self._passwords.close()
        await self._database.close()


class EmbeddedDirectory(Directory):
    def __init__(
        self, database: Database, passwords: Passwords, tenancy: Tenancy[EmbeddedTenantSettings]
    ) -> None:
        self._store = TenantStore(database, tenancy.name)
        self._patient_store = TenantStore(database, tenancy.name, SECONDS_FOR_A_WHOLE_TENANT)
        self._passwords = passwords
        self._tenancy = tenancy
        self._declared = False
        self.editor = EmbeddedCatalog(self._prepared_store, tenancy)

    async def get_user(self, user_id: str, *, with_direct_roles: bool = True) -> User:
        return await self._read(reading.get_user, user_id)

    async def list_users(self, query: UserQuery) -> UserPage:
        return await self._list(reading.list_users, query)

    async def id_of(self, username: str) -> str | None:
        login = await self._read(reading.find_login, username)
        return login.user_id if login else None

    async def account_of(self, user: User) -> Account:
        for account in await self._read(reading.accounts_of, [user]):
            return account
        raise UserNotFound(user.id)

    async def list_accounts(self, query: UserQuery) -> AccountPage:
        return await self._list(reading.list_accounts, query)

    async def catalog(self) -> Catalog:
        return await self._read(reading.catalog)

    async def create_user(self, new: NewUser) -> str:
        return await self._store.write(writing.create_user, new, await self._hash(new.password))

    async def update_user(self, user: User, changes: UserChanges) -> None:
        await self._store.write(writing.update_user, user.id, changes, await self._hash(changes.password))

    async def rehearse(self, user: User | None, write: NewUser | UserChanges) -> None:
        await self._read(writing.require_unique, user.id if user else "", write)

    async def delete_user(self, user: User) -> None:
        await self._store.write(writing.delete_user, user.id)

    async def check_password(self, username: str, password: str) -> PasswordCheck:
        login = await self._read(reading.find_login, username)
        matches = await self._passwords.matches(login.password_hash if login else None, password)
        if not (matches and login and login.enabled):
            return WRONG_PASSWORD
        return PasswordCheck(
            Verdict.MUST_CHANGE if login.password_is_temporary else Verdict.RIGHT, login.user_id
        )

    async def has_password(self, user: User) -> bool:
        login = await self._read(reading.find_login, user.username)
        return login is not None and login.password_hash is not None

    async def can_mark_passwords_temporary(self) -> bool:
        return True

    async def _hash(self, password: Password | None) -> str | None:
        return await self._passwords.hash(password.text) if password else None

    async def _read(self, work: TenantWork[P, R], /, *args: P.args, **kwargs: P.kwargs) -> R:
        return await (await self._prepared_store()).read(work, *args, **kwargs)

    async def _list(self, work: TenantWork[[UserQuery], R], query: UserQuery) -> R:
        store = await self._prepared_store()
        return await (self._patient_store if query.max is None else store).read(work, query)

    async def _prepared_store(self) -> TenantStore:
        if not self._declared:
            # On first use rather than at start, when the database may be down.
            settings = self._tenancy.settings
            await self._store.write(
                writing.declare, self._tenancy.gateway_roles + settings.roles, settings.groups
            )
            self._declared = True
        return self._store
