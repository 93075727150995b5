"""Files as people and programs save them."""

import json

import pytest

from idgate.backends.errors import Rejected
from idgate.gateway.dialects import files, json_files, sheets
from idgate.gateway.jobs.model import TooManyRows
from tests.gateway.dialects.test_mappings import CONTEXT

CLEAN = 'username,lastName,enabled,roles,endDate\nann,"Müller, Dr.",yes,a|b,2030-01-31\nbob,€,no,,\n'


def read(content):
    return files.read_users(
        content if isinstance(content, bytes) else content.encode(), CONTEXT, temporary_passwords=None
    )


def edits(content):
    return [row.content for row in read(content)]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        "Staff, January\n\n,,,,\n" + CLEAN.replace("\nbob", "\n,,,,\n\nbob") + ",,,,\n",
        "sep=;\nUSER NAME;Last_Name;Active;Role;End Date;\n"
        "ann;Müller, Dr.;TRUE;a, b;31.01.2030;\nbob;€;0;;\n",
        "loginId\tfamilyName\tdisabled\troles\tendDate\n"
        ' ann \tMüller, Dr.\tNo\t"a\nb"\t1/31/2030\nbob\t€\tY\t\t\n',
        CLEAN.replace(",yes", ", Ja ").replace("2030-01-31", "31/01/2030"),
    ],
)
def test_an_ordinary_file_reads_like_the_clean_one(content):
    ann, bob = edits(CLEAN)
    assert (ann.last_name, ann.enabled, ann.roles, bob.enabled, bob.roles) == (
        "Müller, Dr.",
        True,
        ["a", "b"],
        False,
        None,
    )
    assert edits(content) == [ann, bob]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no heading 'username'"),
        ("ann,ann@example.com\n", "no heading 'username'"),
        ("username,shoe size\nann,38\n", "Line 1: the column 'shoe size'"),
        ("username,email,mail\n", "more than one column means email"),
        ("username,lastName\nann,Lee, Dr.\n", "Line 2 has a value under no heading"),
        ('username,lastName\nann,Lee\nbob,"Ray\ncyd,Fox\n', "Line 3 is not valid CSV"),
        ("username,email,endDate\nann,,\nbob,bob@exa", "Line 3 looks cut off"),
        ("username,lastName\nann,Lee\nTotal: 1,\n", "like a sum"),
        ("username\nann\nbob\nANN\n", "Lines 2 and 4 both name"),
        ("username,endDate\nann,01/02/2030\n", "day or the month"),
        ("username,endDate\nann,13/02/2030\nbob,02/13/2030\n", "day or the month"),
        ("username\nä\n".encode() + "ö\n".encode("cp1252"), "see line 3"),
        (b"PK\x03\x04", "Save it as CSV"),
        ('[{"username": "ann"},\n]', "line 2"),
        ('[{"username": "ann"}] []', "Expecting the end"),
        ('[\n{"username": "ann", "username": "bob"}]', "Line 2: username is given twice"),
        ('{"username": "ann"}', "users are listed under"),
        ('{"values": [], "added": []}', "both a page"),
        ('{"added": {}}', "must be an array"),
        ('{"added": [], "added": []}', "given twice"),
        ('[{"a":' * 5000, "nested"),
    ],
)
def test_an_ambiguous_or_broken_file_is_refused_whole(content, cause):
    with pytest.raises(Rejected, match=cause):
        read(content)


def test_the_three_json_shapes_give_the_same_user_and_ids_from_elsewhere_do_not_matter():
    in_vcd = {
        "id": "urn:vcloud:user:1",
        "username": "ann",
        "roleEntityRefs": [{"name": "a", "id": "elsewhere"}],
    }
    documents = [
        [{"id": "1", "username": "ann", "roles": ["a"]}],
        {"resultTotal": 1, "values": [in_vcd]},
        {"added": None, "modified": [{"loginId": "ann", "roles": [{"name": "a"}]}], "message": ""},
    ]
    for document in documents:
        (edit,) = edits(json.dumps(document, indent=1).encode("utf-16"))
        assert (edit.username, edit.roles, edit.claims.id) == ("ann", ["a"], None)


def test_a_password_keeps_its_spaces_and_rows_may_all_lack_their_last_cells():
    assert [edit.password for edit in edits('username,password,email\nann," a "\nbob\n')] == [" a ", None]


def test_a_bad_row_fails_alone_and_knows_its_line():
    in_json = '{"added": [\n{"loginId": "ann"},\n\n{"loginId": "bob",\n"admin": 1}, 7],\n"deleted": ["cyd"]}'
    in_csv = 'Title\nusername,enabled,roles\nann,,"a\nb"\nbob,perhaps,\n'
    shown = [
        [(row.line, row.username, isinstance(row.content, Rejected)) for row in read(each)]
        for each in (in_json, in_csv)
    ]
    assert shown == [
        [(2, "ann", False), (4, "bob", True), (5, "", True), (6, "cyd", False)],
        [(3, "ann", False), (5, "bob", True)],
    ]


@pytest.mark.parametrize(("module", "content"), [(sheets, "username\na\nb\nc"), (json_files, "[{}, {}, {}]")])
def test_the_limit_on_rows(monkeypatch, module, content):
    monkeypatch.setattr(module, "MAX_ROWS", 3)
    assert len(read(content)) == 3
    monkeypatch.setattr(module, "MAX_ROWS", 2)
    with pytest.raises(TooManyRows):
        read(content)
