"""The LDAP backend and its directories."""

from idgate.backends.directory import Backend, Directory, Location, Tenancy
from idgate.backends.ldap.access import Access
from idgate.backends.ldap.catalog import LdapCatalog
from idgate.backends.ldap.examining.examiner import LdapExaminer
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.protocol.client import Client
from idgate.backends.ldap.reading import Reader
from idgate.backends.ldap.settings import LdapSettings, LdapTenantSettings, ServerUrl
from idgate.backends.ldap.tree import Tree
from idgate.backends.ldap.writing import Writer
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
)
from idgate.support.settings import is_loopback

# Plain and encrypted, for the directory and for Active Directory's global catalog: all one server.
_STANDARD_PORTS = (389, 636, 3268, 3269)


class LdapBackend(Backend[LdapSettings, LdapTenantSettings]):
    settings_model = LdapSettings
    tenant_model = LdapTenantSettings

    def __init__(self, settings: LdapSettings) -> None:
        super().__init__(settings)
        self._client = Client(settings)

    @staticmethod
    def locations(settings: LdapSettings, tenancy: Tenancy[LdapTenantSettings]) -> set[Location]:
        return {("ldap", _server_name(url), *tenancy.settings.users_dn.path) for url in settings.urls}

    def directory(self, tenancy: Tenancy[LdapTenantSettings]) -> Directory:
        flavor = self.settings.adjusted_flavor()
        tree = Tree(self._client, flavor, tenancy.settings, self.settings.bind_dn)
        return LdapDirectory(tree, {_server_name(url) for url in self.settings.urls})

    def examiner(self) -> LdapExaminer:
        return LdapExaminer(self.settings)

    async def ping(self) -> None:
        await self._client.ping()

    async def close(self) -> None:
        await self._client.close()


class LdapDirectory(Directory):
    is_ldap = scans_everyone = True

    def __init__(self, tree: Tree, servers: set[str]) -> None:
        groups = Groups(tree)
        self._tree = tree
        self._access = Access(tree)
        self._reader = Reader(tree, groups, self._access)
        self._writer = Writer(tree, groups, self._access)
        self.editor = LdapCatalog(tree, groups, servers)

    async def get_user(self, user_id: str, *, with_direct_roles: bool = True) -> User:
        return await self._reader.user(user_id)

    async def list_users(self, query: UserQuery) -> UserPage:
        return await self._reader.page(query)

    async def id_of(self, username: str) -> str | None:
        return await self._reader.id_of(username)

    async def account_of(self, user: User) -> Account:
        return await self._reader.account(user)

    async def list_accounts(self, query: UserQuery) -> AccountPage:
        return await self._reader.accounts(query)

    async def catalog(self) -> Catalog:
        return await self._reader.catalog()

    async def create_user(self, new: NewUser) -> str:
        return await self._writer.create(new)

    async def update_user(self, user: User, changes: UserChanges) -> None:
        await self._writer.update(user.id, changes)

    async def rehearse(self, user: User | None, write: NewUser | UserChanges) -> None:
        await self._writer.checked_fields(write, await self._tree.user(user.id) if user else None)

    async def delete_user(self, user: User) -> None:
        await self._writer.delete(user.id)

    async def check_password(self, username: str, password: str) -> PasswordCheck:
        return await self._access.check_password(username, password)

    async def has_password(self, user: User) -> bool:
        return await self._access.has_password(user.id)

    async def can_mark_passwords_temporary(self) -> bool:
        return await self._tree.enforces_policy()

    async def storage(self) -> Storage:
        return Storage(frozenset(self._tree.flavor.names.details))

    async def require_disabling(self) -> None:
        await self._access.check_possible(None, disabling=True)


def _server_name(url: ServerUrl) -> str:
    host = "localhost" if is_loopback(url.host) else url.host.rstrip(".")
    return host if url.port in _STANDARD_PORTS else f"{host}:{url.port}"
