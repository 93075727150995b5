"""A real Active Directory domain controller: Samba.

Its ports are fixed, so it runs in a private network and is reached through relays on free loopback ports.
"""

import functools
import os
import struct
import uuid
from pathlib import Path

import pytest
from ldap3.core.exceptions import LDAPException

from tests.servers.ldap_namespace import connect_inside, private_network_prefix, run
from tests.servers.ldap_relay import Relay
from tests.servers.ldap_site import SUFFIX, Administrator, LdapSite
from tests.servers.packages import find_program, require
from tests.servers.process import ServerProcess
from tests.servers.site import running

DOMAIN_USERS = f"cn=Domain Users,cn=Users,{SUFFIX}"

_WITHOUT_SYNC = os.environ | {"TDB_NO_FSYNC": "1"}
_TREE_DELETE = ("1.2.840.113556.1.4.805", True, None)
_DACL_ONLY = ("1.2.840.113556.1.4.801", True, b"\x30\x03\x02\x01\x04")
_CREATE_AND_DELETE_CHILD, _WRITE_PROPERTY, _CONTROL_ACCESS = 0x3, 0x20, 0x100
_RESET_PASSWORD = uuid.UUID("00299570-246d-11d0-a768-00aa006e0529").bytes_le
_WRITTEN_ATTRIBUTES = [
    *["sAMAccountName", "userPrincipalName", "cn", "name", "displayName", "givenName", "sn", "mail"],
    *["comment", "userAccountControl", "pwdLastSet", "lockoutTime"],
    *["middleName", "description", "telephoneNumber", "employeeNumber", "employeeType", "manager"],
]


def _is_installed():
    programs = find_program("samba") and find_program("winbindd")
    return programs and Path("/usr/share/samba/setup/ad-schema").exists()


def unicode_password(text):
    return f'"{text}"'.encode("utf-16-le")


class Samba(LdapSite):
    flavor = "active-directory"
    gateway_dn = f"cn=gateway,cn=Users,{SUFFIX}"
    group_class = "group"

    def start(self):
        private = private_network_prefix()
        require(_is_installed, "samba", "samba-ad-provision", "samba-ad-dc")
        self._provision(private)
        command = [find_program("samba"), "-s", self.folder / "etc/smb.conf", "-F", "-M", "single"]
        self.process = ServerProcess(
            [*private, *command, "--no-process-group", "--debug-stdout"],
            self.folder / "log",
            env=_WITHOUT_SYNC,
        )
        pid = self.process.process.pid
        self._relays = [Relay(functools.partial(connect_inside, pid, port)) for port in (389, 636)]
        self.url = f"ldap://127.0.0.1:{self._relays[0].port}"
        self.tls_url = f"ldaps://127.0.0.1:{self._relays[1].port}"
        try:
            self.process.wait_until(self._log_in)
            self._schema_ids = self._read_schema_ids(["user", "group", "member", *_WRITTEN_ATTRIBUTES])
            password = unicode_password(self.gateway_password)
            self.admin.add(
                self.gateway_dn,
                "user",
                sAMAccountName="gateway",
                unicodePwd=password,
                userAccountControl="512",
            )
        except BaseException:
            self.stop()
            raise

    def stop(self):
        for relay in self._relays:
            relay.close()
        self.process.stop()

    def backend_settings(self):
        return super().backend_settings() | {"urls": [self.tls_url], "ca_file": str(self.ca_file)}

    def add_person(self, base, username, rdn=None, **attributes):
        attributes = {"sAMAccountName": username, "sn": "Smith", "userAccountControl": "544"} | attributes
        return self.admin.add(f"{rdn or 'cn=' + username},{base}", "user", **attributes)

    def remove_tenants(self):
        """Usernames are unique in the whole domain, so one test's users are in the next one's way."""
        for unit in self.admin.find(SUFFIX, "(&(objectClass=organizationalUnit)(ou=people))"):
            self.admin.delete(unit, [_TREE_DELETE])  # First, since a primary group cannot be deleted.
            self.admin.delete(unit.partition(",")[2], [_TREE_DELETE])

    def grant_least_rights(self, users_dn, groups_dn, roles_dn):
        """The rights of docs/active-directory.md."""
        ids = self._schema_ids
        on_users = [(_WRITE_PROPERTY, ids[name], ids["user"]) for name in _WRITTEN_ATTRIBUTES]
        on_users += [(_CONTROL_ACCESS, _RESET_PASSWORD, ids["user"])]
        self._allow(users_dn, [(_CREATE_AND_DELETE_CHILD, ids["user"], None), *on_users])
        for base in (groups_dn, roles_dn):
            self._allow(base, [(_WRITE_PROPERTY, ids["member"], ids["group"])])

    def grant_editing(self, base):
        ids = self._schema_ids
        renaming = [(_WRITE_PROPERTY, ids[name], ids["group"]) for name in ("cn", "name")]
        self._allow(base, [(_CREATE_AND_DELETE_CHILD, ids["group"], None), *renaming])

    def _allow(self, dn, rights):
        """Add inherited object entries for the gateway to the unit's access list (MS-DTYP 2.4.4.3)."""
        (sid,) = self.admin.raw_values(self.gateway_dn, "objectSid")
        (descriptor,) = self.admin.raw_values(dn, "nTSecurityDescriptor", [_DACL_ONLY])
        start = int.from_bytes(descriptor[16:20], "little")
        size, count = struct.unpack_from("<HH", descriptor, start + 2)
        entries = b""
        for mask, subject, on_class in rights:
            body = struct.pack("<II", mask, 3 if on_class else 1) + subject + (on_class or b"") + sid
            entries += struct.pack("<BBH", 5, 0x0A if on_class else 0x02, len(body) + 4) + body
        entries += descriptor[start + 8 : start + size]
        header = descriptor[:4] + struct.pack("<IIII", 0, 0, 0, 20)
        access_list = struct.pack("<HHHH", 4, len(entries) + 8, count + len(rights), 0) + entries
        self.admin.replace(dn, [_DACL_ONLY], nTSecurityDescriptor=header + access_list)

    def _read_schema_ids(self, names):
        schema = f"cn=Schema,cn=Configuration,{SUFFIX}"
        dns = {name: self.admin.find(schema, f"(lDAPDisplayName={name})")[0] for name in names}
        return {name: self.admin.raw_values(dn, "schemaIDGUID")[0] for name, dn in dns.items()}

    def _provision(self, private):
        (self.folder / "run").mkdir(parents=True)
        (self.folder / "empty.conf").touch()
        certificate, key = self.issue_certificate()
        options = {
            "interfaces": "127.0.0.1",
            "bind interfaces only": "yes",
            "server services": "ldap",
            "pid directory": self.folder / "run",
            "ncalrpc dir": self.folder / "run/ncalrpc",
            "log file": self.folder / "run/log",
            "tls certfile": certificate,
            "tls keyfile": key,
            "tls cafile": self.ca_file,
        }
        command = [find_program("samba-tool"), "domain", "provision", "-s", self.folder / "empty.conf"]
        command += [f"--targetdir={self.folder}", "--realm=EXAMPLE.COM", "--domain=EXAMPLE", "--host-name=dc"]
        command += ["--server-role=dc", "--dns-backend=NONE", "--host-ip=127.0.0.1"]
        command += [f"--adminpass={self.admin_password}"]
        run(
            [*private, *command, *(f"--option={name}={value}" for name, value in options.items())],
            env=_WITHOUT_SYNC,
        )

    def _log_in(self):
        try:
            self.admin = Administrator(
                self.tls_url, f"cn=Administrator,cn=Users,{SUFFIX}", self.admin_password
            )
        except LDAPException:
            return False
        return True


@pytest.fixture(scope="session")
def samba_domain(tmp_path_factory):
    with running(Samba(tmp_path_factory.mktemp("samba"))) as server:
        yield server


@pytest.fixture
def samba(samba_domain):
    yield samba_domain
    samba_domain.remove_tenants()
