"""One tenant's part of the directory. Every user is found through here, so none from outside is."""

from collections.abc import Sequence
from dataclasses import dataclass

from idgate.backends.errors import Rejected, Unavailable, UserNotFound
from idgate.backends.ldap import entries
from idgate.backends.ldap.flavors.flavor import Flavor
from idgate.backends.ldap.protocol.client import Client
from idgate.backends.ldap.protocol.dn import Dn, rdn_text
from idgate.backends.ldap.protocol.filters import all_of, any_of, any_spelling, negated, present
from idgate.backends.ldap.protocol.messages import Code, Declined, Entry, Search
from idgate.backends.ldap.settings import LdapTenantSettings
from idgate.backends.model import fold


@dataclass
class Tree:
    client: Client
    flavor: Flavor
    settings: LdapTenantSettings
    gateway_dn: Dn
    _sees_locks: bool = False

    async def search(self, key: str, search: Search) -> list[Entry]:
        """Search a base that the configuration gives under this key, and that must exist."""
        missing = Unavailable(f"The tenant's {key} does not exist, or the account in bind_dn may not see it.")
        try:
            found = await self.client.search(search)
        except Declined as declined:
            if declined.result.code == Code.NO_SUCH_OBJECT:
                raise missing from declined
            raise
        if not found and self.flavor.hides_missing_base and not await self.client.exists(search.base):
            raise missing
        return found

    async def under_users_dn(self, condition: str, attributes: Sequence[str] = ()) -> list[Entry]:
        """Also entries that are not users."""
        return await self.search("users_dn", Search(self.settings.users_dn, condition, attributes))

    async def all_users(self, *, as_accounts: bool = False) -> list[Entry]:
        attributes = entries.account_attributes if as_accounts else entries.shown_attributes
        return await self._users([], attributes(self.flavor))

    async def users_named(self, username: str) -> list[Entry]:
        if not entries.is_plain_text(username):
            return []
        found = await self.users_where(any_spelling(self.flavor.names.username, username))
        # Servers ignore spaces and match any of several values, which would give one account many names.
        return [entry for entry in found if fold(entries.username_of(self.flavor, entry)) == fold(username)]

    async def user_at(self, dn: Dn) -> Entry | None:
        if not dn.is_within(self.settings.users_dn) or dn == self.gateway_dn:
            return None
        search = Search(dn, self._is_user(), [self.flavor.names.id], subtree=False)
        return next(iter(await self.client.search_if_there(search)), None)

    async def users_where(self, condition: str) -> list[Entry]:
        """With every attribute that a write or a password check looks at."""
        flavor = self.flavor
        attributes = (
            *entries.account_attributes(flavor),
            *(flavor.names.full_name, flavor.names.temporary, *flavor.login_aliases),
            *(flavor.passwords.stand_in_note or ())[:1],
        )
        return await self._users([condition], attributes)

    async def find_user(self, user_id: str) -> Entry | None:
        condition = entries.id_condition(self.flavor, user_id)
        candidates = await self.users_where(condition) if condition else []
        found = [entry for entry in candidates if entries.id_of(self.flavor, entry) == user_id]
        if len(found) > 1:
            raise Unavailable(f"Several users have the same {self.flavor.names.id}, so it is no id.")
        return found[0] if found else None

    async def user(self, user_id: str) -> Entry:
        if (entry := await self.find_user(user_id)) is None:
            raise UserNotFound(user_id)
        return entry

    def check_length(self, dn: Dn, field: str) -> None:
        longest = self.flavor.longest_rdn_bytes
        if longest and len(rdn_text(dn.rdn).encode()) > longest:
            raise Rejected(
                f"In this directory, the name of an entry has at most {longest} bytes.", field=field
            )

    async def enforces_policy(self) -> bool:
        if (extension := self.flavor.policy_extension) is None:
            return True
        probe = Search(self.settings.users_dn, subtree=False, required_control=extension.search_control)
        try:
            await self.search("users_dn", probe)
        except Declined as declined:
            if declined.result.code == Code.UNAVAILABLE_EXTENSION:
                return False
            raise
        return True

    async def can_see(self, dn: Dn, attribute: str) -> bool:
        """With a value or without. A hidden or unknown attribute is neither present nor absent."""
        there = present(attribute)
        return bool(
            await self.client.search_if_there(Search(dn, any_of(there, negated(there)), subtree=False))
        )

    async def _require_sight_of_locks(self, user: Entry) -> None:
        """A lock that the account may not see would read as no lock."""
        self._sees_locks = await self.can_see(user.dn, self.flavor.names.disabled)
        if not self._sees_locks and await self.client.exists(user.dn):
            if await self.enforces_policy():
                raise Unavailable(
                    f"The account in bind_dn cannot read a user's {self.flavor.names.disabled}."
                )
            self._sees_locks = True  # The server knows no such attribute.

    def _is_user(self, *conditions: str) -> str:
        return all_of(*conditions, self.flavor.user_filter, present(self.flavor.names.username))

    async def _users(self, conditions: Sequence[str], attributes: Sequence[str]) -> list[Entry]:
        found = await self.under_users_dn(self._is_user(*conditions), list(dict.fromkeys(attributes)))
        if found and not self._sees_locks:
            await self._require_sight_of_locks(found[0])
        # Whoever could reset the gateway's own password would reach every tenant on the server.
        return [entry for entry in found if entry.dn != self.gateway_dn]
