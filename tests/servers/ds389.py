"""A real 389 Directory Server."""

import os
import re
from pathlib import Path

import pytest

from tests.servers.ldap_namespace import private_network_prefix, run
from tests.servers.ldap_site import SUFFIX, Administrator, LdapSite
from tests.servers.packages import require_program
from tests.servers.process import ServerProcess, accepts_connections, free_port
from tests.servers.site import running

ADMIN_DN = "cn=Directory Manager"
ASCII_TENANT = "ascii"

ANSWERS = """
[general]
full_machine_name = localhost
selinux = False
start = False
[slapd]
instance_name = test
port = {port}
root_password = {password}
self_sign_cert = False
[backend-userroot]
suffix = {suffix}
create_suffix_entry = True
"""

# The rights of docs/389ds.md: attributes, and what may be done with them.
_PROFILE = (
    "uid || cn || sn || givenName || mail || nsAccountLock || passwordExpirationTime"
    " || displayName || description || telephoneNumber || employeeNumber || employeeType || manager"
    " || accountUnlockTime || passwordRetryCount"
)
_MEMBERS = "member || uniqueMember || memberUid"
_SHARED = "objectClass || nsUniqueId || gidNumber"
USER_RIGHTS = {
    f"{_SHARED} || createTimestamp || {_PROFILE}": "read, search",
    f"objectClass || userPassword || {_PROFILE}": "search, write, add, delete",
}
GROUP_RIGHTS = {f"{_SHARED} || cn || description || {_MEMBERS}": "read, search", _MEMBERS: "write"}
_RULE = '(targetattr="{}")(version 3.0; acl "idgate"; allow ({}) userdn="ldap:///{}";)'


class Ds389(LdapSite):
    flavor = "389ds"

    def __init__(self, folder: Path):
        super().__init__(folder)
        self.port = free_port()
        self.url = f"ldap://127.0.0.1:{self.port}"
        self._configuration = folder / "etc/dirsrv/slapd-test"

    def start(self):
        private = private_network_prefix()
        program = require_program("ns-slapd", "389-ds-base", "python3-lib389")
        self._create_instance(private)
        self._configure()
        # Its default pid file is /dev/null, which it would make unwritable for every other user.
        command = [program, "-D", self._configuration, "-i", self.folder / "pid", "-d", "0"]
        self.process = ServerProcess(command, self.folder / "log")
        self.process.wait_until(lambda: accepts_connections(self.port))
        try:
            self.admin = Administrator(self.url, ADMIN_DN, self.admin_password)
            self.admin.add(
                self.gateway_dn, "person", cn="gateway", sn="gateway", userPassword=self.gateway_password
            )
            limits = ["nsSizeLimit", "nsLookThroughLimit", "nsIDListScanLimit"]
            self.admin.replace(self.gateway_dn, **dict.fromkeys(limits, "-1"))
        except BaseException:
            self.stop()
            raise

    def stop(self):
        self.process.stop()

    def grant_least_rights(self, users_dn, groups_dn, roles_dn):
        for base, rights in [(users_dn, USER_RIGHTS), (groups_dn, GROUP_RIGHTS), (roles_dn, GROUP_RIGHTS)]:
            self.admin.append(base, aci=[_RULE.format(*right, self.gateway_dn) for right in rights.items()])
        above_both = users_dn.partition(",")[2]
        self.admin.append(
            above_both, aci=[_RULE.format("objectClass || uid", "read, search", self.gateway_dn)]
        )

    def grant_editing(self, base):
        attributes = "objectClass || cn || description"
        self.admin.append(base, aci=[_RULE.format(attributes, "add, delete, write", self.gateway_dn)])

    def _create_instance(self, private):
        """With its own copy of the defaults, the installer keeps to the folder and leaves systemd alone."""
        defaults = Path("/usr/share/dirsrv/inf/defaults.inf").read_text()
        defaults = re.sub(r"(?m)^(\w+ = )(.*\{instance_name\}|/run/)", rf"\1{self.folder}\2", defaults)
        defaults = re.sub(r"(?m)^(user|group) = .*", r"\1 = root", defaults)
        defaults = re.sub(r"(?m)^with_systemd = .*", "with_systemd = 0", defaults)
        # The path of a socket in the folder could be too long.
        defaults = re.sub(r"(?m)^ldapi = .*", f"ldapi = /tmp/idgate-389ds-{self.port}.socket", defaults)
        for part in ["share/dirsrv/inf", "run/dirsrv"]:
            (self.folder / part).mkdir(parents=True)
        (self.folder / "share/dirsrv/inf/defaults.inf").write_text(defaults)
        answers = self.folder / "answers.inf"
        answers.write_text(ANSWERS.format(port=self.port, password=self.admin_password, suffix=SUFFIX))
        dscreate = require_program("dscreate", "python3-lib389")
        run([*private, dscreate, "from-file", answers], env=os.environ | {"PREFIX": str(self.folder)})
        Path(f"/tmp/idgate-389ds-{self.port}.socket").unlink(missing_ok=True)

    def _configure(self):
        settings = {
            "nsslapd-listenhost": "127.0.0.1",
            "nsslapd-ldapilisten": "off",
            # The default scheme is slow by design, and the tests check many passwords.
            "passwordStorageScheme": "SSHA512",
        }
        file = self._configuration / "dse.ldif"
        text = re.sub(rf"(?mi)^({'|'.join(settings)}): .*\n", "", file.read_text())
        lines = "".join(f"{name}: {value}\n" for name, value in settings.items())
        text = re.sub(r"(?mi)^(nsslapd-db-durable-transaction): on", r"\1: off", text)
        # By default the 7-bit check refuses usernames outside ASCII in the whole suffix.
        text = text.replace(
            f"nsslapd-pluginarg3: {SUFFIX}", f"nsslapd-pluginarg3: ou={ASCII_TENANT},{SUFFIX}"
        )
        file.write_text(text.replace("dn: cn=config\n", f"dn: cn=config\n{lines}", 1))


@pytest.fixture(scope="session")
def ds389(tmp_path_factory):
    with running(Ds389(tmp_path_factory.mktemp("ds389"))) as server:
        yield server
