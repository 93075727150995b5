"""The mappings as pure functions."""

import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from idgate.backends.errors import Refused
from idgate.backends.model import Account, Catalog, Detail, Group, Membership, Role, User, Validity
from idgate.gateway.dialects import any_shape, cells, files, userro, vcd
from idgate.gateway.dialects.context import Context
from idgate.gateway.dialects.dates import read_moment
from idgate.gateway.dialects.documents import as_model

ROLES = ("admin", "a|b\\c", "=1, 2", " padded", "a", "b")
CATALOG = Catalog(tuple(Role(name, name) for name in ROLES), tuple(Group(name, name) for name in ROLES))
CONTEXT = Context("Köln 1", "admin", CATALOG)

letters = st.characters(exclude_categories=["Cc", "Cs"]) | st.sampled_from("=+-@';,\" |\\")
texts = st.text(letters, min_size=1, max_size=8).filter(str.strip)
role_sets = st.sets(st.sampled_from(ROLES)).map(lambda names: tuple(sorted(names)))
moments = st.none() | st.integers(-(10**12), 10**14)


@st.composite
def accounts(draw):
    direct, enabled = draw(role_sets), draw(st.booleans())
    user = User(
        str(draw(st.uuids())),
        draw(texts),
        enabled,
        *(draw(st.none() | texts) for _ in range(3)),
        roles=tuple(sorted({*direct, *draw(role_sets)})),
        direct_roles=direct,
        groups=tuple(Membership(name, name) for name in draw(role_sets)),
    )
    details = draw(st.dictionaries(st.sampled_from([d for d in Detail if d is not Detail.MANAGER_ID]), texts))
    validity = Validity(draw(moments), draw(moments), suspended=not enabled and draw(st.booleans()))
    return Account(user, details, locked=draw(st.booleans()), validity=validity)


def names_of(source):
    return source.username, source.email, source.first_name, source.last_name


def dates_of(account):
    return {
        key: value for key in ("start_ms", "end_ms") if (value := getattr(account.validity, key)) is not None
    }


def only(details, *kinds):
    return {detail: text for detail, text in details.items() if detail in kinds}


@given(accounts())
def test_a_vcd_user_round_trips(account):
    shown = json.loads(json.dumps(vcd.show(account, CONTEXT)))
    edit = vcd.to_edit(as_model(shown, vcd.VcdUser), CONTEXT)
    assert (names_of(edit), edit.enabled) == (names_of(account.user), account.user.enabled)
    assert (tuple(edit.roles), edit.locked, edit.claims.id) == (
        account.user.direct_roles,
        account.locked,
        account.user.id,
    )
    assert edit.details == only(
        account.details, Detail.FULL_NAME, Detail.DESCRIPTION, Detail.PHONE, Detail.MANAGER
    )
    assert (edit.groups, edit.password, edit.dates) == (None, None, {})
    assert any_shape.to_edit(shown, CONTEXT) == edit


@given(accounts())
def test_a_user_ro_round_trips(account):
    shown = json.loads(json.dumps(userro.show(account, CONTEXT)))
    edit = userro.to_edit(as_model(shown, userro.UserRO), CONTEXT)
    assert (names_of(edit), edit.enabled) == (names_of(account.user), account.user.enabled)
    assert (tuple(edit.roles), edit.admin_role) == (
        account.user.roles,
        ("admin", "admin" in account.user.roles),
    )
    assert edit.details == only(
        account.details, Detail.MIDDLE_NAME, Detail.EMPLOYEE_NUMBER, Detail.USER_TYPE, Detail.MANAGER
    )
    assert (edit.dates, edit.disabled_by_dates) == (dates_of(account), account.validity.suspended)
    assert (edit.groups, edit.password) == (None, None)
    assert any_shape.to_edit(shown, CONTEXT) == edit


@given(accounts())
def test_a_spreadsheet_row_round_trips(account):
    file = b"".join(files.write_users([account], CONTEXT, "csv"))
    (row,) = files.read_users(file, CONTEXT, temporary_passwords=None)
    edit, user = row.content, account.user
    assert (names_of(edit), edit.details, edit.dates) == (names_of(user), account.details, dates_of(account))
    assert edit.enabled == (user.enabled or account.validity.suspended)
    assert (tuple(edit.roles or ()), list(edit.groups or ())) == (
        user.direct_roles,
        [g.name for g in user.groups],
    )


@given(st.text(st.sampled_from("=+-@'; \t\n\"a"), max_size=6))
def test_no_part_of_a_cell_begins_like_a_formula_and_it_reads_back(text):
    cell = cells.to_cell(text)
    assert cells.from_cell(cell) == text
    for part in cell.replace("\t", ";").replace("\n", ";").split(";"):
        assert not part.lstrip(' "').startswith(("=", "+", "-", "@"))


@pytest.mark.parametrize(
    "value",
    [
        "2030-01-31T12:00:00",
        "2030-01-31T13:00:00.000+0100",
        {"millis": 1896091200000},
        {"wrappedDateTime": "2030-01-31T12:00:00Z"},
        {"millis": 1896091200000, "wrappedDateTime": "2030-01-31T12:00:00Z"},
    ],
)
def test_both_date_forms_are_read(value):
    assert read_moment("startDate", value) == 1896091200000


def test_a_day_as_end_date_lasts_to_its_end():
    assert userro.read_dates("2030-01-31", "2030-01-31") == {
        "start_ms": 1896048000000,
        "end_ms": 1896134399999,
    }


def test_shapes_that_agree_may_be_mixed():
    body = {
        "username": "ann",
        "loginId": "ann",
        "enabled": True,
        "disabled": False,
        "phone": "1",
        "userType": "E",
    }
    edit = any_shape.to_edit(body | {"groups": ["g"]}, CONTEXT)
    assert replace(edit, details={}) == any_shape.to_edit(
        {"username": "ann", "enabled": True, "groups": ["g"]}, CONTEXT
    )
    assert edit.details == {Detail.PHONE: "1", Detail.USER_TYPE: "E"}


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"enabled": True, "disabled": True}, "enabled"),
        ({"enabled": False, "disabled": False}, "enabled"),
        ({"username": "ann", "loginId": "bob"}, "username"),
        ({"firstName": "Ann", "givenName": "Anne"}, "firstName"),
        ({"roles": ["a"], "roleEntityRefs": [{"name": "b"}]}, "roles"),
        ({"manager": "ann", "managerEntityRef": {"name": "bob"}}, "manager"),
        ({"roleEntityRefs": [{"name": "a", "id": CONTEXT.role_id("b")}]}, "roleEntityRefs"),
        ({"roleEntityRefs": [{"id": Context("other", "").role_id("b")}]}, "roles"),
        ({"orgEntityRef": {"name": "other"}}, "orgEntityRef"),
        ({"orgEntityRef": {"id": Context("other", "").tenant_id}}, "orgEntityRef"),
        ({"organization": {"name": "other"}}, "organization"),
        ({"providerType": "SAML"}, "providerType"),
        ({"domain": "example"}, "domain"),
        ({"pwdCantChange": True}, "pwdCantChange"),
        ({"loginId": "ann", "shoeSize": 38}, "shoeSize"),
        *(
            ({"endDate": value}, "endDate")
            for value in ("soon", "2030-01-31+02:00", "20300131", 5, {}, {"millis": True})
        ),
        ({"endDate": {"millis": 0, "wrappedDateTime": "2030-01-31"}}, "endDate"),
    ],
)
def test_a_contradiction_or_a_value_without_a_place_is_refused_by_name(body, field):
    with pytest.raises(Refused) as caught:
        any_shape.to_edit(body, CONTEXT)
    assert caught.value.field == field
