"""The direct members of one group, found from its entry rather than among everyone."""

import asyncio
from contextlib import suppress

from idgate.backends.ldap.entries import is_plain_text
from idgate.backends.ldap.graph import GroupEntry, Handle
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.filters import ANYTHING, any_of, equals
from idgate.backends.ldap.protocol.messages import Entry, Search
from idgate.backends.ldap.tree import Tree

_PER_SEARCH = 100
_MOST_SEARCHES = 20


async def members_of(tree: Tree, groups: Groups, group: GroupEntry) -> list[Entry]:
    attributes = [*groups.dn_attributes, *filter(None, [tree.flavor.names.member_uid])]
    found = await tree.client.search_if_there(Search(group.dn, ANYTHING, attributes, subtree=False))
    wanted = await asyncio.to_thread(_conditions, tree, groups, group, found[0]) if found else {}
    conditions = list(wanted.values())
    if len(conditions) > _PER_SEARCH * _MOST_SEARCHES:
        candidates = await tree.all_users()
    else:
        candidates = []
        for start in range(0, len(conditions), _PER_SEARCH):
            candidates += await tree.users_where(any_of(*conditions[start : start + _PER_SEARCH]))

    def members() -> list[Entry]:
        by_dn = {user.dn: user for user in candidates}
        return [user for user in by_dn.values() if not wanted.keys().isdisjoint(groups.handles_of(user))]

    return await asyncio.to_thread(members)


def _conditions(tree: Tree, groups: Groups, group: GroupEntry, entry: Entry) -> dict[Handle, str]:
    """For each member, a condition that it meets. Others may meet it too."""
    names = tree.flavor.names
    conditions: dict[Handle, str] = {}
    for value in (value for attribute in groups.dn_attributes for value in entry.raw(attribute)):
        with suppress(ValueError):  # Such as the empty value that keeps a group from having none.
            dn = Dn.parse(value.decode())
            if dn.is_within(tree.settings.users_dn) and is_plain_text(dn.rdn[0][1]):
                conditions[dn.path] = equals(*dn.rdn[0])
    for text in entry.texts(names.member_uid) if names.member_uid else ():
        if is_plain_text(username := text.strip(" ")):
            conditions[username] = equals(names.username, username)
    if key := group.primary_key:
        conditions[key] = equals(names.primary_group, tree.flavor.primary_groups.number(key))
    return conditions
