import pytest

from tests.backends.ldap.tenant import on, on_every_server
from tests.commands.running import Diagnosis, diagnose
from tests.servers.ldap_site import SUFFIX
from tests.servers.process import free_port
from tests.servers.samba import unicode_password
from tests.servers.site import PASSWORD, fresh_name
from tests.servers.slapd import BARE_SUFFIX


def with_ann(site, **where):
    placement = site.new_tenant(**where)
    password = {} if site.flavor == "active-directory" else {"userPassword": PASSWORD}
    return placement, site.add_person(placement.tenant["users_dn"], "ann", **password)


@on_every_server
def test_the_least_rights_raise_no_alarm(tmp_path, site):
    diagnosis = diagnose(tmp_path, with_ann(site)[0], "--strict")
    diagnosis.outcome.expect(0)
    passed = diagnosis.said("acme", "ok")
    assert "1 user." in passed
    assert "The server enforces" in passed
    assert ("may write" in passed) == (site.flavor != "openldap")


@on_every_server
def test_a_wrong_password_and_wrong_bases_are_named(tmp_path, site):
    placement, _ = with_ann(site)
    users_dn, groups_dn = placement.tenant["users_dn"], placement.tenant["groups_dn"]
    wrong = diagnose(tmp_path, placement.with_backend(bind_password="wrong"))
    assert wrong.alarms("host") == [("error", "login", "backends.host.bind_password")]

    mappings = {"editor": [f"cn=sales,{groups_dn}", f"cn=sails,{groups_dn}"]}
    keys = {
        "users_dn": users_dn.replace("people", "poeple"),
        "roles_dn": "dc=other",
        "role_mappings": mappings,
    }
    missing = diagnose(tmp_path, placement.with_tenant(**keys))
    assert missing.alarms("acme") == [
        ("error", "base DNs", "tenants.acme.users_dn"),
        ("error", "base DNs", "tenants.acme.roles_dn"),
        ("warning", "base DNs", "tenants.acme.role_mappings.editor.1"),
    ]
    assert f"did you mean {users_dn}?" in missing.advice("acme").lower()

    swapped = diagnose(tmp_path, placement.with_tenant(users_dn=groups_dn, groups_dn=users_dn))
    assert swapped.alarms("acme") == [("warning", "users", "tenants.acme.users_dn")]
    assert "groups_dn holds no group" in swapped.said("acme", "note")


@on("samba", "ds389")
def test_a_wrong_flavor_is_named(tmp_path, site):
    diagnosis = diagnose(tmp_path, site.new_tenant().with_backend(flavor=None))
    assert f"Set flavor: {site.flavor}" in diagnosis.said("host", "error")


@on("samba", "ds389")
def test_an_account_that_may_not_disable_is_named_unless_the_tenant_is_read_only(tmp_path, site):
    root = site.admin.add(f"ou={fresh_name()},{SUFFIX}", "organizationalUnit")
    users_dn = site.admin.add(f"ou=people,{root}", "organizationalUnit")
    site.add_person(users_dn, "ann")
    if site.flavor == "389ds":
        allow = f'allow (read, search) userdn="ldap:///{site.gateway_dn}";'
        site.admin.append(
            users_dn, aci=[f'(targetattr="* || nsUniqueId || nsAccountLock")(version 3.0; acl "r"; {allow})']
        )
    tenant = {"backend": "host", "users_dn": users_dn}

    diagnosis = Diagnosis(tmp_path, {"host": site.backend_settings()}, {"acme": tenant})
    assert [check for _, check, _ in diagnosis.alarms("acme")] == ["rights", "disabling"]
    assert (
        Diagnosis(tmp_path, {"host": site.backend_settings()}, {"acme": tenant | {"read_only": True}}).alarms(
            "acme"
        )
        == []
    )


def test_active_directory_says_why_it_keeps_the_account_out(tmp_path, samba):
    placement = samba.new_tenant()
    keys = {"unicodePwd": unicode_password(PASSWORD), "userAccountControl": "514"}
    account = samba.add_person(placement.tenant["users_dn"], "retired", **keys)
    disabled = diagnose(tmp_path, placement.with_backend(bind_dn=account, bind_password=PASSWORD))
    assert "it is disabled" in disabled.said("host", "error")
    assert "start_tls: true" in diagnose(tmp_path, placement.with_backend(urls=[samba.url])).said(
        "host", "error"
    )


def test_a_lock_that_openldap_would_not_enforce_is_named(tmp_path, slapd):
    bare = diagnose(tmp_path, with_ann(slapd, suffix=BARE_SUFFIX)[0])
    assert "needs the ppolicy overlay" in bare.said("acme", "warning")

    placement, _ = with_ann(slapd)
    lost = {"userPassword": PASSWORD, "pwdPolicySubentry": f"cn=gone,{SUFFIX}"}
    bob = slapd.add_person(placement.tenant["users_dn"], "bob", **lost)
    assert f"No password policy applies to 1 user, such as {bob}" in diagnose(tmp_path, placement).advice(
        "acme"
    )


def test_namesakes_and_unreadable_ids_are_named(tmp_path, slapd):
    placement, _ = with_ann(slapd)
    slapd.add_person(placement.tenant["users_dn"], "Ann", rdn="cn=Ann")
    assert "cannot log in: ann." in diagnose(tmp_path, placement).said("acme", "warning")
    assert "has no nsUniqueId" in diagnose(tmp_path, placement.with_backend(flavor="389ds")).said(
        "acme", "error"
    )


def test_what_would_silently_be_missing_from_users_is_named(tmp_path, slapd):
    placement, ann = with_ann(slapd)
    mappings = {"editor": [placement.tenant["groups_dn"], ann]}
    # The first is not in the schema, and the access rules hide the second.
    placement = placement.with_backend(attributes={"email": "emial", "member": "owner"})
    diagnosis = diagnose(tmp_path, placement.with_tenant(role_mappings=mappings))

    assert diagnosis.advice("acme").count("is no group, so it gives nobody editor") == 2
    assert "lack groups and roles: owner is" in diagnosis.said("acme", "error")
    assert "seem to have no emial:" in diagnosis.said("acme", "warning")


def test_a_wrong_password_goes_to_one_replica_once(tmp_path, slapd):
    name = fresh_name()
    policy = slapd.admin.add(
        f"cn={name}-policy,{SUFFIX}", "device", "pwdPolicy", pwdAttribute="userPassword", pwdMaxFailure="9"
    )
    account = slapd.add_person(SUFFIX, name, userPassword=PASSWORD, pwdPolicySubentry=policy)
    keys = {"urls": [slapd.url, slapd.tls_url], "ca_file": str(slapd.ca_file), "bind_dn": account}
    diagnose(tmp_path, slapd.new_tenant().with_backend(**keys)).outcome.expect(1)
    assert len(slapd.admin.values(account, "pwdFailureTime")) == 1


def test_a_replica_that_is_down_is_a_warning_while_another_works(tmp_path, slapd):
    diagnosis = diagnose(
        tmp_path, slapd.new_tenant().with_backend(urls=[f"ldap://127.0.0.1:{free_port()}", slapd.url])
    )
    assert diagnosis.alarms("host") == [("warning", "connection", "backends.host.urls.0")]
    assert diagnosis.subjects["acme"]["status"] == "ok"


@pytest.mark.parametrize(
    ("host", "trusted", "severity", "words"),
    [
        ("127.0.0.1", True, "ok", "is valid until"),
        ("127.0.0.1", False, "error", "is not trusted"),
        ("localhost", True, "error", "for another name: it has 127.0.0.1"),
    ],
)
def test_the_certificate_behind_start_tls_is_examined(tmp_path, slapd, host, trusted, severity, words):
    keys = {
        "urls": [f"ldap://{host}:{slapd.port}"],
        "start_tls": True,
        "ca_file": str(slapd.ca_file) if trusted else None,
    }
    assert words in Diagnosis(tmp_path, {"host": slapd.backend_settings() | keys}).said("host", severity)
