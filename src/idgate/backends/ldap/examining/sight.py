"""What the gateway would take for absent, since a server is silent about what it hides or does not know."""

from collections.abc import Iterable, Sequence

from idgate.backends.diagnosis.findings import Report, listed
from idgate.backends.ldap.graph import GroupEntry
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.tree import Tree


async def examine_sight_of_user(report: Report, tree: Tree, user: Dn, fix: str) -> None:
    names = tree.flavor.names
    shown = (names.email, names.first_name, names.last_name)
    if unseen := await _unseen(tree, ((user, name) for name in shown)):
        message = (
            f"Users would seem to have no {unseen}: that is unknown to the server, or hidden from bind_dn."
        )
        report.warning(message, fix)


async def examine_sight_of_members(
    report: Report, tree: Tree, groups: Sequence[GroupEntry], fix: str
) -> None:
    one_of_each_kind = {(group.kind, group.member_attribute): group.dn for group in groups}
    if unseen := await _unseen(tree, ((dn, name) for (_, name), dn in one_of_each_kind.items())):
        report.error(
            f"Users would lack groups and roles: {unseen} is unknown to the server, or hidden from bind_dn.",
            fix,
        )


async def _unseen(tree: Tree, attributes: Iterable[tuple[Dn, str]]) -> str:
    return listed({name for dn, name in attributes if not await tree.can_see(dn, name)})
