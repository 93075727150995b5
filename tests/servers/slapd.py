"""A real OpenLDAP."""

from pathlib import Path

import pytest

from tests.servers.ldap_site import SUFFIX, Administrator, LdapSite
from tests.servers.packages import require_program
from tests.servers.process import ServerProcess, accepts_connections, free_port
from tests.servers.site import running

# A second database without any overlay: no memberOf, no referential integrity, no password policy.
BARE_SUFFIX = "dc=bare,dc=test"
ADMIN_DN = f"cn=admin,{SUFFIX}"
POLICY_DN = f"cn=policy,{SUFFIX}"
# Below this tenant, the server itself keeps e-mail addresses unique.
UNIQUE_TENANT = "unique"

# The rules of docs/openldap.md, for every tenant's subtree.
ACCESS = """
access to dn.regex="ou=people,.+" attrs=userPassword
  by dn.exact="{gateway}" =csw
  by anonymous auth
access to dn.regex="ou=people,.+" attrs=entry,children,objectClass,uid,cn,sn,givenName,mail
  by dn.exact="{gateway}" write
access to dn.regex="ou=people,.+" attrs=pwdAccountLockedTime,pwdStartTime,pwdReset
  by dn.exact="{gateway}" write
access to dn.regex="ou=people,.+"
  attrs=displayName,description,telephoneNumber,employeeNumber,employeeType,manager
  by dn.exact="{gateway}" write
access to dn.regex="ou=(groups|roles),ou=[^,]+ed1t,.+" attrs=entry,children,cn
  by dn.exact="{gateway}" write
access to dn.regex="ou=(groups|roles),.+" attrs=member,uniqueMember,memberUid
  by dn.exact="{gateway}" write
access to dn.regex="ou=(people|groups|roles),.+"
  attrs=entry,objectClass,cn,description,entryUUID,createTimestamp,gidNumber
  by dn.exact="{gateway}" read
access to dn.regex="^ou=t[0-9a-f]+(ed1t)?,dc=" attrs=entry,objectClass
  by dn.exact="{gateway}" read
access to attrs=userPassword
  by anonymous auth
"""

DATABASE = """
database mdb
suffix "{suffix}"
rootdn "{admin}"
directory "{folder}"
maxsize 1073741824
dbnosync
index objectClass,uid,mail,member,uniqueMember,memberUid,gidNumber,entryUUID,manager eq
limits dn.exact="{gateway}" size.prtotal=unlimited
"""

OVERLAYS = f"""
overlay memberof
memberof-refint true
overlay refint
refint_attributes member uniqueMember
overlay unique
unique_uri ldap:///ou={UNIQUE_TENANT},{SUFFIX}?mail?sub
overlay ppolicy
ppolicy_default "{POLICY_DN}"
"""


class Slapd(LdapSite):
    flavor = "openldap"
    no_members = ("",)

    def __init__(self, folder: Path, global_settings="", access=ACCESS):
        super().__init__(folder)
        self._access = access
        self._global_settings = global_settings
        self.port, self.tls_port = free_port(), free_port()
        self.url = f"ldap://127.0.0.1:{self.port}"
        self.tls_url = f"ldaps://127.0.0.1:{self.tls_port}"

    def start(self):
        self._program = require_program("slapd", "slapd")
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "slapd.conf").write_text(self._configuration())
        self.resume()
        try:
            self._fill()
        except BaseException:
            self.stop()
            raise

    def resume(self):
        """Start again after `stop()`, with the same ports and data."""
        listeners = f"{self.url} {self.tls_url}"
        command = [self._program, "-d", "none", "-f", self.folder / "slapd.conf", "-h", listeners]
        self.process = ServerProcess(command, self.folder / "log")
        self.process.wait_until(lambda: accepts_connections(self.port))
        self.admin = Administrator(self.url, ADMIN_DN, self.admin_password)

    def stop(self):
        self.process.stop()

    def _configuration(self):
        certificate, key = self.issue_certificate()
        schemas = ["core", "cosine", "inetorgperson", "nis"]
        lines = [f"include /etc/ldap/schema/{schema}.schema" for schema in schemas]
        lines += ["modulepath /usr/lib/ldap"]
        lines += [
            f"moduleload {module}" for module in ["back_mdb", "memberof", "refint", "unique", "ppolicy"]
        ]
        lines += [f'TLSCertificateFile "{certificate}"', f'TLSCertificateKeyFile "{key}"']
        lines += [self._global_settings, self._access.format(gateway=self.gateway_dn)]
        lines += [self._database(SUFFIX), f"rootpw {self.admin_password}", OVERLAYS]
        return "\n".join([*lines, self._database(BARE_SUFFIX)])

    def _database(self, suffix):
        folder = self.folder / suffix
        folder.mkdir()
        return DATABASE.format(suffix=suffix, folder=folder, admin=ADMIN_DN, gateway=self.gateway_dn)

    def _fill(self):
        for suffix in [SUFFIX, BARE_SUFFIX]:
            self.admin.add(suffix, "domain")
        self.admin.add(
            POLICY_DN,
            "device",
            "pwdPolicy",
            pwdAttribute="userPassword",
            pwdLockout="TRUE",
            pwdMustChange="TRUE",
        )
        self.admin.add(self.gateway_dn, "person", sn="gateway", userPassword=self.gateway_password)


@pytest.fixture(scope="session")
def slapd(tmp_path_factory):
    with running(Slapd(tmp_path_factory.mktemp("slapd"))) as server:
        yield server
