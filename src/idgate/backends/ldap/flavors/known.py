"""The kinds of server, by the name that the configuration gives as `flavor`."""

from collections.abc import Mapping
from typing import Literal

from idgate.backends.ldap.flavors.flavor import AttributeNames, Extension, Flavor, Passwords, TextRule
from idgate.backends.ldap.flavors.lockouts import LockedBit, LockedSince, LockedUntil
from idgate.backends.ldap.flavors.primary_groups import ByNumber, BySecurityId
from idgate.backends.ldap.flavors.switches import FlagBit, MarkerValue
from idgate.backends.ldap.protocol.messages import Code
from idgate.backends.ldap.protocol.password_policy import PASSWORD_POLICY

FlavorName = Literal["openldap", "active-directory", "389ds"]


def _at_most(length: int) -> TextRule:
    return TextRule(f".{{0,{length}}}", f"have at most {length} characters")


_STANDARD_RULES = {
    "mail": TextRule(r"[\x00-\x7f]*", "hold ASCII characters only"),
    "telephonenumber": TextRule(
        r"[A-Za-z0-9 '()+,./:=?-]*", "hold only A to Z, digits, spaces and ' ( ) + , - . / : = ?"
    ),
}

OPENLDAP = Flavor(
    names=AttributeNames(id="entryUUID", disabled="pwdAccountLockedTime", temporary="pwdReset"),
    rules=_STANDARD_RULES,
    lockout=LockedSince("pwdAccountLockedTime", {"pwdAccountLockedTime": []}),
    group_needs_member=True,
    longest_rdn_bytes=240,
    primary_groups=ByNumber("gidNumber"),
    # The usual lock counts only under a policy with pwdLockout, and any new password lifts it.
    # A start date far ahead has neither weakness.
    switch=MarkerValue("000001010000Z", {"pwdStartTime": "21000101000000Z"}, reset_by_password=True),
    # Written to the attribute, a password would be stored as it was sent.
    passwords=Passwords(
        encoding=None, temporary_value="TRUE", imposed_value="TRUE", bind_controls=(PASSWORD_POLICY,)
    ),
    policy_extension=Extension("the ppolicy overlay of OpenLDAP 2.5 or later", "1.3.6.1.4.1.42.2.27.9.5.8"),
)

_ACCOUNT_DISABLED, _PASSWORD_NOT_REQUIRED, _NORMAL_ACCOUNT = 0x2, 0x20, 0x200
_NO_PASSWORD = "idgate: no password has been set"  # noqa: S105

ACTIVE_DIRECTORY = Flavor(
    names=AttributeNames(
        id="objectGUID",
        username="sAMAccountName",
        full_name="displayName",
        middle_name="middleName",
        created="whenCreated",
        rdn="cn",
        password="unicodePwd",  # noqa: S106
        temporary="pwdLastSet",
        disabled="userAccountControl",
        primary_group="primaryGroupID",
        unique_member=None,
        member_uid=None,
    ),
    user_filter="(&(objectCategory=person)(objectClass=user))",
    user_classes=("top", "person", "organizationalPerson", "user"),
    required=(),
    rules={
        "samaccountname": TextRule(
            r'[^"/\\\[\]:;|=,+*?<>]{1,20}(?<!\.)',
            'have at most 20 characters, none of " / \\ [ ] : ; | = , + * ? < >, and no full stop at the end',
        ),
        "givenname": _at_most(64),
        "sn": _at_most(64),
        "mail": _at_most(256),
        "middlename": _at_most(64),
        "telephonenumber": _at_most(64),
    },
    lockout=LockedBit("msDS-User-Account-Control-Computed", {"lockoutTime": ["0"]}, bit=0x10),
    login_aliases=("userPrincipalName",),
    member_classes=("group",),
    keeps_members_valid=True,
    primary_groups=BySecurityId("objectSid", default_number="513"),
    # An enabled account that needs no password could be opened with an empty one.
    switch=FlagBit(
        bit=_ACCOUNT_DISABLED, new_account=_NORMAL_ACCOUNT, cleared_when_enabling=_PASSWORD_NOT_REQUIRED
    ),
    passwords=Passwords(
        encoding="utf-16-le",
        quote='"',
        temporary_value="0",
        lasting_value="-1",
        previous_stays_valid=True,
        is_set=f"(|(!({{temporary}}=0))(&(!(comment={_NO_PASSWORD}))"
        f"(!({{disabled}}:1.2.840.113556.1.4.803:={_PASSWORD_NOT_REQUIRED}))))",
        stand_in_note=("comment", _NO_PASSWORD),
        must_change_diagnostic=r"\bdata (532|773)\b",
    ),
)

DS389 = Flavor(
    names=AttributeNames(id="nsUniqueId", disabled="nsAccountLock", temporary="passwordExpirationTime"),
    rules=_STANDARD_RULES,
    lockout=LockedUntil(
        "accountUnlockTime",
        {"accountUnlockTime": [], "passwordRetryCount": []},
        failures="passwordRetryCount",
        for_ever="19700101000000Z",
    ),
    primary_groups=ByNumber("gidNumber"),
    hides_missing_base=True,
    switch=MarkerValue("true"),
    passwords=Passwords(
        encoding="utf-8",
        # Such a password would be refused or, where the server takes ready hashes, be stored as it is.
        rule=TextRule(r"(?!\{[\w-]+\}).*", "not begin like a hash, with a word in braces"),
        # Long expired. The server's own mark, a day earlier, lasts only under passwordMustChange.
        temporary_value="19700102000000Z",
        imposed_value="19700101000000Z",
        overwrites_mark=True,
        bind_controls=(PASSWORD_POLICY,),
        refusals=frozenset({Code.UNWILLING, Code.CONSTRAINT_VIOLATION}),
    ),
)

FLAVORS: Mapping[FlavorName, Flavor] = {
    "openldap": OPENLDAP,
    "active-directory": ACTIVE_DIRECTORY,
    "389ds": DS389,
}
