"""What the three LDAP servers share: certificates, an administrator's hand, and the layout of a tenant."""

import secrets

import ldap3
import trustme
from ldap3.utils.dn import escape_rdn

from tests.servers.site import GROUPS, ROLES, Placement, fresh_name

SUFFIX = "dc=example,dc=com"


class Administrator:
    """Reads and writes behind the gateway's back, with every right."""

    def __init__(self, url, dn, password):
        server = ldap3.Server(url, get_info=ldap3.NONE)
        self.connection = ldap3.Connection(
            server, dn, password, auto_bind=True, check_names=False, auto_referrals=False
        )

    def add(self, dn, *classes, **attributes):
        self._expect(self.connection.add(dn, list(classes), attributes))
        return dn

    def replace(self, dn, controls=None, **attributes):
        self._modify(dn, ldap3.MODIFY_REPLACE, attributes, controls)

    def append(self, dn, **attributes):
        self._modify(dn, ldap3.MODIFY_ADD, attributes)

    def delete(self, dn, controls=None):
        self._expect(self.connection.delete(dn, controls))

    def raw_values(self, dn, attribute, controls=None):
        search = self.connection.search
        self._expect(search(dn, "(objectClass=*)", ldap3.BASE, attributes=[attribute], controls=controls))
        return self.connection.response[0]["raw_attributes"][attribute]

    def values(self, dn, attribute):
        return [value.decode() for value in self.raw_values(dn, attribute)]

    def find(self, base, condition):
        self.connection.search(base, condition)
        return [found["dn"] for found in self.connection.response if "dn" in found]

    def close(self):
        self.connection.unbind()

    def _modify(self, dn, operation, attributes, controls=None):
        changes = {name: [(operation, values)] for name, values in attributes.items()}
        self._expect(self.connection.modify(dn, changes, controls))

    def _expect(self, succeeded):
        if not succeeded:
            raise RuntimeError(f"The directory refused its administrator: {self.connection.result}")


class LdapSite:
    """A subclass starts its server and sets `url` and `admin`."""

    flavor: str
    gateway_dn = f"cn=gateway,{SUFFIX}"
    group_class = "groupOfNames"
    no_members = ()

    def __init__(self, folder):
        self.folder = folder
        self.ca_file = folder / "ca.pem"
        self.admin_password = f"Aa1-{secrets.token_hex(12)}"
        self.gateway_password = f"Aa1-{secrets.token_hex(12)}"

    def backend_settings(self):
        return {
            "type": "ldap",
            "flavor": self.flavor,
            "urls": [self.url],
            "bind_dn": self.gateway_dn,
            "bind_password": self.gateway_password,
            "name_reuse_delay": "0s",
        }

    def new_tenant(self, name=None, suffix=SUFFIX):
        """All tenants share the gateway's account, so that a search that forgets its tenant shows."""
        name = name or fresh_name()
        root = self.admin.add(f"ou={name},{suffix}", "organizationalUnit")
        units = {"users_dn": "people", "groups_dn": "groups", "roles_dn": "roles"}
        bases = {key: self.admin.add(f"ou={ou},{root}", "organizationalUnit") for key, ou in units.items()}
        self.grant_least_rights(**bases)
        groups = {group: self.add_group(bases["groups_dn"], group) for group in GROUPS}
        for role in ROLES:
            self.add_group(bases["roles_dn"], role, *(groups[g] for g in GROUPS if role in GROUPS[g]))
        return Placement(name, self.backend_settings(), bases)

    def new_editable_tenant(self):
        """One in which the gateway may also create and delete roles and groups."""
        placement = self.new_tenant(f"{fresh_name()}ed1t")
        for base in ("groups_dn", "roles_dn"):
            self.grant_editing(placement.tenant[base])
        return placement

    def add_group(self, base, name, *members):
        members = members or self.no_members
        attributes = {"cn": name, "member": list(members)} if members else {"cn": name}
        return self.admin.add(f"cn={escape_rdn(name)},{base}", self.group_class, **attributes)

    def add_person(self, base, username, rdn=None, **attributes):
        attributes = {"uid": username, "cn": username, "sn": "Smith"} | attributes
        return self.admin.add(f"{rdn or 'uid=' + username},{base}", "inetOrgPerson", **attributes)

    def grant_least_rights(self, users_dn, groups_dn, roles_dn):
        """For a server that keeps its access rules in the tree."""

    def grant_editing(self, base):
        """For a server that keeps its access rules in the tree."""

    def binds(self, dn, password):
        """Whether the server itself lets this entry in."""
        server = ldap3.Server(self.backend_settings()["urls"][0], get_info=ldap3.NONE)
        connection = ldap3.Connection(server, dn, password.encode(), check_names=False)
        try:
            return connection.bind()
        finally:
            connection.unbind()

    def issue_certificate(self):
        """Return the files of a certificate and its key. It names 127.0.0.1, and not localhost."""
        authority = trustme.CA()
        issued = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
        certificate, key = self.folder / "server.pem", self.folder / "server.key"
        authority.cert_pem.write_to_path(self.ca_file)
        issued.cert_chain_pems[0].write_to_path(certificate)
        issued.private_key_pem.write_to_path(key)
        key.chmod(0o600)
        return certificate, key
