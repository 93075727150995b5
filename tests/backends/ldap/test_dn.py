"""Parsing, comparing and writing distinguished names."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from idgate.backends.ldap.protocol.dn import Dn

BASE = Dn.parse("ou=people,dc=example")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("CN=Ann,DC=Example", "cn=ann,dc=example"),
        ("cn = Ann  Lee , dc=example", "cn=ann lee,dc=example"),
        (r"cn=Lee\, Ann,dc=example", r"cn=Lee\2C Ann,dc=example"),
        (r"cn=J\C3\BCrgen,dc=example", "cn=JÜRGEN,dc=example"),
        ("cn=a+uid=b,dc=example", "uid=b + cn=a,dc=example"),
    ],
)
def test_spellings_of_one_name_are_equal(one, other):
    assert len({Dn.parse(one), Dn.parse(other)}) == 1


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (r"cn=a\,ou=b,dc=example", "cn=a,ou=b,dc=example"),
        (r"cn=a\+uid=b,dc=example", "cn=a+uid=b,dc=example"),
        ("cn=strauß,dc=example", "cn=strauss,dc=example"),
    ],
)
def test_look_alikes_differ(one, other):
    assert Dn.parse(one) != Dn.parse(other)


@pytest.mark.parametrize("text", ["", "people", "cn=a,", "cn=a,,dc=b", "=a", "cn=a\\", "ann@example.com"])
def test_other_text_is_no_name(text):
    with pytest.raises(ValueError, match="distinguished name"):
        Dn.parse(text)


@given(st.text(min_size=1))
def test_any_value_stays_one_value_directly_below_the_base(value):
    child = Dn.parse(BASE.child((("uid", value),)).text)
    assert child.rdns == ((("uid", value),), *BASE.rdns)


def test_containment_goes_by_whole_parts():
    assert Dn.parse("uid=a,OU=People, dc=example").is_within(BASE)
    assert not Dn.parse(r"uid=a\,ou=people,dc=example").is_within(BASE)
    assert not Dn.parse("uid=a,ou=other people,dc=example").is_within(BASE)
