"""Whether the entries that a tenant's configuration names are there, and what may have been meant."""

from collections.abc import Sequence
from contextlib import suppress

from idgate.backends.diagnosis.findings import Key, Report, listed, nearest
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.protocol.client import Client
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.messages import Code, Declined, Search
from idgate.backends.ldap.settings import LdapTenantSettings
from idgate.backends.ldap.tree import Tree

CONTAINERS = "(|(objectClass=organizationalUnit)(objectClass=container)(objectClass=nsContainer))"


async def examine_bases(
    report: Report, client: Client, settings: LdapTenantSettings, suffixes: Sequence[str]
) -> None:
    bases: dict[Key, Dn | None] = {
        ("users_dn",): settings.users_dn,
        ("groups_dn",): settings.groups_dn,
        ("roles_dn",): settings.roles_dn,
        **{("nesting_dns", index): dn for index, dn in enumerate(settings.nesting_dns)},
    }
    for key, dn in bases.items():
        if dn and await _exists(client, dn):
            report.ok(f"{key[0]} {dn.text} exists.")
        elif dn:
            fix = f"Correct {key[0]}, or let bind_dn read the entry.{await _hint(client, dn, suffixes)}"
            report.error(f"{dn.text} does not exist, or the account in bind_dn may not see it.", fix, *key)


async def examine_mappings(report: Report, tree: Tree, groups: Groups) -> None:
    for role, dns in tree.settings.role_mappings.items():
        for index, dn in enumerate(dns):
            if not await _exists(tree.client, dn):
                fault, fix = (
                    "does not exist or is hidden from bind_dn",
                    "Write the group's full DN, or let bind_dn read it.",
                )
            elif not await tree.client.search(Search(dn, groups.is_group, subtree=False)):
                fault, fix = "is no group", f"Name an entry that matches {groups.is_group}."
            else:
                continue
            report.warning(
                f"{dn.text} {fault}, so it gives nobody {role}.", fix, "role_mappings", role, index
            )


async def _exists(client: Client, dn: Dn) -> bool:
    try:
        return await client.exists(dn)
    except Declined as declined:
        if declined.result.code in (Code.REFERRAL, Code.INVALID_DN, Code.INSUFFICIENT_ACCESS):
            return False
        raise


async def _hint(client: Client, missing: Dn, suffixes: Sequence[str]) -> str:
    for depth in range(1, len(missing.rdns)):
        above = Dn.of(missing.rdns[depth:])
        if not await _exists(client, above):
            continue
        # Without the part that all of them share, which would make any two look alike.
        below: dict[str, str] = {}
        with suppress(Declined):
            for entry in await client.search(Search(above, CONTAINERS)):
                below[",".join(entry.dn.path[len(above.path) :])] = entry.dn.text
        close = nearest(",".join(missing.path[len(above.path) :]), filter(None, below))
        return f" Did you mean {below[close]}?" if close else f" The nearest entry above it is {above.text}."
    return f" The server holds {listed(suffixes, '; ')}." if suffixes else ""
