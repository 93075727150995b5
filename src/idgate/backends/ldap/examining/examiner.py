"""From the connection to each tenant, stopping where the rest would only repeat the cause."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from idgate.backends.diagnosis.findings import Report, counted, judge_catalog, listed
from idgate.backends.directory import Examiner, Tenancy
from idgate.backends.errors import Unsupported
from idgate.backends.ldap import entries
from idgate.backends.ldap.access import Access
from idgate.backends.ldap.examining import servers
from idgate.backends.ldap.examining.bases import CONTAINERS, examine_bases, examine_mappings
from idgate.backends.ldap.examining.rights import unwritable
from idgate.backends.ldap.examining.sight import examine_sight_of_members, examine_sight_of_user
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.protocol.client import Client
from idgate.backends.ldap.protocol.filters import ANYTHING
from idgate.backends.ldap.protocol.messages import Declined, Entry
from idgate.backends.ldap.reading import Reader
from idgate.backends.ldap.settings import LdapSettings, LdapTenantSettings
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import fold

_OR_READ_ONLY = "Or set read_only: true for the tenant."


class LdapExaminer(Examiner[LdapTenantSettings]):
    _client: Client
    """To the first server that works. One that fails would be sent the password again."""

    def __init__(self, settings: LdapSettings) -> None:
        self._settings = settings
        self._suffixes: Sequence[str] = ()
        self._opened: list[Client] = []
        self._rights_fix = f"Give bind_dn the rights and limits in docs/{settings.flavor}.md."

    async def examine_backend(self, report: Report) -> None:
        if not (working := await servers.working_urls(report, self._settings)):
            return
        self._client = await servers.client_for(self._settings, working[0])
        self._opened.append(self._client)
        # The root entry may be hidden, and the gateway has no need of it.
        with report.trying("flavor"), suppress(Declined):
            for root in await self._client.search(servers.ABOUT_ITSELF):
                self._suffixes = root.texts("namingContexts")
                if (actual := servers.flavor_of(root)) == self._settings.flavor:
                    report.ok(f"The server is {actual}.")
                elif actual:
                    message = f"The server is {actual}, not {self._settings.flavor}."
                    report.error(message, f"Set flavor: {actual}", "flavor")

    async def examine_tenant(self, report: Report, tenancy: Tenancy[LdapTenantSettings]) -> None:
        tree = Tree(self._client, self._settings.adjusted_flavor(), tenancy.settings, self._settings.bind_dn)
        groups = Groups(tree)
        with report.trying("base DNs"):
            await examine_bases(report, tree.client, tenancy.settings, self._suffixes)
            await examine_mappings(report, tree, groups)
        if report.failed:
            return
        fix = f"{self._rights_fix} Check flavor and attributes too."
        with report.trying("roles", fix):
            catalog = await Reader(tree, groups, Access(tree)).catalog()
            judge_catalog(report, catalog, tenancy.gateway_roles, "Name a group for one in role_mappings.")
            if tenancy.settings.groups_dn and not catalog.groups:
                message = "groups_dn holds no group that the account in bind_dn can see."
                report.note(message, f"If it should, check groups_dn. {self._rights_fix}", "groups_dn")
            await examine_sight_of_members(report, tree, await groups.where(ANYTHING), fix)
        with report.trying("users", fix, "users_dn"):
            users = await tree.all_users()
            if users:
                await self._examine_users(report, tree, users)
                await examine_sight_of_user(report, tree, users[-1].dn, fix)
            else:
                await self._explain_no_users(report, tree)
            if not tenancy.settings.read_only:
                await self._examine_writing(report, tree, users)

    async def close(self) -> None:
        for client in self._opened:
            await client.close()

    async def _examine_users(self, report: Report, tree: Tree, users: Sequence[Entry]) -> None:
        names = await asyncio.to_thread(
            lambda: Counter(fold(entries.brief_user(tree.flavor, user).username) for user in users)
        )
        report.ok(f"{counted(len(users), 'user')}.")
        if shared := [name for name, count in names.items() if count > 1]:
            message = f"Several entries have each of these usernames, and cannot log in: {listed(shared)}."
            report.warning(message, "Rename all but one of each.", "users_dn")

    async def _explain_no_users(self, report: Report, tree: Tree) -> None:
        found = await tree.under_users_dn(ANYTHING)
        empty = {
            tree.settings.users_dn,
            tree.gateway_dn,
            *(e.dn for e in await tree.under_users_dn(CONTAINERS)),
        }
        if others := [entry.dn.text for entry in found if entry.dn not in empty]:
            report.warning(
                f"users_dn holds entries, such as {others[0]}, but none that matches "
                f"{tree.flavor.user_filter} and has {tree.flavor.names.username}.",
                "Correct users_dn, or else the backend's flavor, user_filter or attributes.",
                "users_dn",
            )
        else:
            message = "users_dn holds no user that the account in bind_dn can see."
            report.note(message, f"If it should, check users_dn. {self._rights_fix}", "users_dn")

    async def _examine_writing(self, report: Report, tree: Tree, users: Sequence[Entry]) -> None:
        names = tree.flavor.names
        written = [names.username, names.email, names.first_name, names.last_name]
        written += [names.disabled, names.temporary]
        lacking = None
        with report.trying("rights", self._rights_fix):
            # The last, since a directory's first users tend to be its protected administrators.
            lacking = await unwritable(tree, self._settings.flavor, users[-1].dn, written) if users else None
            if lacking:
                message = f"The account in bind_dn may not write {listed(lacking)} of {users[-1].dn.text}."
                report.warning(message, f"{self._rights_fix} {_OR_READ_ONLY}", "users_dn")
            elif lacking is None:
                report.note("Whether the account in bind_dn may write cannot be known by reading.")
            else:
                report.ok(f"The account in bind_dn may write {listed(written)}.")
        with report.trying("disabling", self._rights_fix):
            if names.disabled in (lacking or ()):
                fix = f"Let bind_dn write {names.disabled}. {_OR_READ_ONLY}"
                report.warning("Users cannot be disabled.", fix, "users_dn")
            else:
                await _examine_policy(report, tree)


async def _examine_policy(report: Report, tree: Tree) -> None:
    access, names = Access(tree), tree.flavor.names
    try:
        await access.check_possible(None, disabling=True)
    except Unsupported as refusal:
        fix = (
            f"Add it to the database, with a default policy. Temporary passwords need it too. {_OR_READ_ONLY}"
        )
        report.warning(str(refusal), fix, "users_dn")
        return
    guarded = await access.guarded_by_policy()
    if guarded is None or (guarded and all(guarded.values())):
        report.ok(f"The server enforces {names.disabled}.")
    elif guarded:
        open_to = [dn.text for dn, is_guarded in guarded.items() if not is_guarded]
        report.warning(
            f"No password policy applies to {counted(len(open_to), 'user')}, such as {open_to[0]}, "
            "so the server would ignore a lock and the gateway refuses to disable them.",
            f"Set ppolicy_default to a policy that exists, and let bind_dn compare {names.password}.",
            "users_dn",
        )
    else:
        report.note(
            f"Whether a lock is enforced is not known: bind_dn finds no user with a {names.password}."
        )
