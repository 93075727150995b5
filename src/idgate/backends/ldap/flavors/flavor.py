"""Everything that the backend must know about a kind of server."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from idgate.backends.ldap.flavors.lockouts import Lockout
from idgate.backends.ldap.flavors.primary_groups import PrimaryGroups
from idgate.backends.ldap.flavors.switches import Switch
from idgate.backends.model import Detail


@dataclass(frozen=True, kw_only=True)
class AttributeNames:
    id: str
    username: str = "uid"
    email: str = "mail"
    first_name: str = "givenName"
    last_name: str = "sn"
    full_name: str = "cn"
    display_name: str = "displayName"
    middle_name: str | None = None
    description: str = "description"
    phone: str = "telephoneNumber"
    employee_number: str = "employeeNumber"
    user_type: str = "employeeType"
    manager: str = "manager"
    """Holds a DN."""
    created: str = "createTimestamp"
    rdn: str = "uid"
    """Names a new entry. Its value is the username."""
    password: str = "userPassword"  # noqa: S105
    temporary: str
    disabled: str
    primary_group: str = "gidNumber"
    group_name: str = "cn"
    member: str = "member"
    unique_member: str | None = "uniqueMember"
    member_uid: str | None = "memberUid"

    @cached_property
    def details(self) -> Mapping[Detail, str]:
        """Those that have an attribute."""
        names = {
            Detail.FULL_NAME: self.display_name,
            Detail.MIDDLE_NAME: self.middle_name,
            Detail.DESCRIPTION: self.description,
            Detail.PHONE: self.phone,
            Detail.EMPLOYEE_NUMBER: self.employee_number,
            Detail.USER_TYPE: self.user_type,
            Detail.MANAGER_ID: self.manager,
        }
        return {detail: name for detail, name in names.items() if name}


@dataclass(frozen=True)
class TextRule:
    pattern: str
    demand: str
    """Completes "It must ..."."""

    def allows(self, text: str) -> bool:
        return re.fullmatch(self.pattern, text, re.DOTALL) is not None


@dataclass(frozen=True, kw_only=True)
class Passwords:
    encoding: str | None
    """How a password is written to its attribute. None leaves that to the extended operation."""
    quote: str = ""
    rule: TextRule | None = None
    temporary_value: str
    lasting_value: str | None = None
    imposed_value: str | None = None
    """The temporary mark that the server itself may put on any password that an administrator sets."""
    overwrites_mark: bool = False
    """A temporary mark is lost if it is written together with the password."""
    previous_stays_valid: bool = False
    """For a while after a reset, unless the new password is written twice and so becomes the previous one."""
    is_set: str = "({password}=*)"
    """A filter."""
    stand_in_note: tuple[str, str] | None = None
    """Where an account must have a password: the attribute and value that mark a random one."""
    bind_controls: tuple[str, ...] = ()
    refusals: frozenset[int] = frozenset()
    """Results of a bind that mean "locked" or "disabled", besides invalid credentials."""
    must_change_diagnostic: str | None = None
    """Found in a failed bind's message when the password was right."""

    def encode(self, text: str) -> bytes:
        return f"{self.quote}{text}{self.quote}".encode(self.encoding or "utf-8")


@dataclass(frozen=True)
class Extension:
    """A part of the server without which locks and temporary passwords are stored but mean nothing."""

    name: str
    search_control: str
    """Accepted only where the extension is at work."""


@dataclass(frozen=True, kw_only=True)
class Flavor:
    names: AttributeNames
    user_filter: str = "(objectClass=inetOrgPerson)"
    user_classes: tuple[str, ...] = ("top", "person", "organizationalPerson", "inetOrgPerson")
    required: tuple[str, ...] = ("cn", "sn")
    """Attributes that the schema wants a value for."""
    rules: Mapping[str, TextRule] = field(default_factory=dict)
    """By attribute name in lower case."""
    login_aliases: tuple[str, ...] = ()
    """Attributes like `name@domain` that would keep an old username in use after a rename."""
    member_classes: tuple[str, ...] = ("groupOfNames", "groupOfMembers")
    """The classes of the groups that have `member`. A new group gets the first."""
    group_needs_member: bool = False
    longest_rdn_bytes: int | None = None
    """For a server that answers a longer one as if it were broken."""
    keeps_members_valid: bool = False
    """The server always makes member values follow a rename or a deletion, and takes no stale one."""
    hides_missing_base: bool = False
    """A search below an entry that does not exist succeeds, and finds nothing."""
    primary_groups: PrimaryGroups
    switch: Switch
    lockout: Lockout
    passwords: Passwords
    policy_extension: Extension | None = None
