"""What the gateway's account may write, on servers that tell without being asked to write."""

import re
from collections.abc import Sequence
from contextlib import suppress

from idgate.backends.ldap.flavors.known import FlavorName
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.messages import Declined, Search
from idgate.backends.ldap.tree import Tree

_EFFECTIVE_RIGHTS = "1.3.6.1.4.1.42.2.27.9.5.2"


async def unwritable(tree: Tree, flavor: FlavorName, dn: Dn, attributes: Sequence[str]) -> list[str] | None:
    """None if the server does not tell."""
    writable = None
    with suppress(Declined):
        if flavor == "active-directory":
            writable = await _from_constructed_attribute(tree, dn)
        elif flavor == "389ds":
            writable = await _from_control(tree, dn, attributes)
    return None if writable is None else [name for name in attributes if name.lower() not in writable]


async def _from_constructed_attribute(tree: Tree, dn: Dn) -> set[str]:
    attribute = "allowedAttributesEffective"
    found = await tree.client.search(Search(dn, attributes=[attribute], subtree=False))
    return {name.lower() for entry in found for name in entry.texts(attribute)}


async def _from_control(tree: Tree, dn: Dn, attributes: Sequence[str]) -> set[str] | None:
    search = Search(
        dn,
        attributes=attributes,
        subtree=False,
        required_control=_EFFECTIVE_RIGHTS,
        control_value=f"dn:{tree.gateway_dn.text}".encode(),
    )
    for entry in await tree.client.search(search):
        if rights := entry.text("attributeLevelRights"):
            return set(re.findall(r"([\w-]+):[rsc]*w", rights.lower()))
    return None
