"""A tenant on a real LDAP server, seen through the gateway and from behind its back."""

import pytest

from idgate.backends.model import UserQuery
from tests.people import People


def on(*sites):
    return pytest.mark.parametrize("site", sites, indirect=True)


on_every_server = on("slapd", "samba", "ds389")
on_standard_schema = on("slapd", "ds389")


class Tenant:
    def __init__(self, site, placement, open_directory):
        self.site = site
        self.admin = site.admin
        self.placement = placement
        self.users_dn, self.groups_dn, self.roles_dn = (
            placement.tenant[key] for key in ("users_dn", "groups_dn", "roles_dn")
        )
        self.root = self.users_dn.partition(",")[2]
        self._open_directory = open_directory

    async def open(self, backend=None, **tenant_keys):
        placement = self.placement.with_backend(**backend or {}).with_tenant(**tenant_keys)
        return People(await self._open_directory(placement))

    def person(self, username, rdn=None, base=None, **attributes):
        return self.site.add_person(base or self.users_dn, username, rdn, **attributes)

    def group(self, name, *members, base=None):
        return self.site.add_group(base or self.groups_dn, name, *members)

    def posix_group(self, name, *usernames, number=5000, base=None):
        members = {"memberUid": list(usernames)} if usernames else {}
        dn = f"cn={name},{base or self.groups_dn}"
        return self.admin.add(dn, "posixGroup", cn=name, gidNumber=str(number), **members)

    def unique_group(self, name, *members):
        dn = f"cn={name},{self.groups_dn}"
        return self.admin.add(dn, "groupOfUniqueNames", cn=name, uniqueMember=list(members))

    def unit(self, name, base):
        return self.admin.add(f"ou={name},{base}", "organizationalUnit")

    def give(self, role, *members):
        self.admin.append(f"cn={role},{self.roles_dn}", member=list(members))

    def dn_of(self, username):
        attribute = "sAMAccountName" if self.site.flavor == "active-directory" else "uid"
        (dn,) = self.admin.find(self.users_dn, f"({attribute}={username})")
        return dn


async def read(people, username):
    """The user, after checking that the list and the single read, which work differently, agree."""
    (listed,) = [
        user for user in (await people.directory.list_users(UserQuery())).users if user.username == username
    ]
    assert await people.directory.get_user(listed.id) == listed
    return listed
