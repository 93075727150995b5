"""Bad input gets a 4xx that names its cause, and changes nothing."""

import asyncio
import gzip
import io
import json

import pytest
from yarl import URL

from tests.callers import API, segment

BAD_BODIES = [
    (b"", "not valid JSON"),
    (b'{"username": "ann",}', "line 1"),
    (b'{"username": "\xff"}', "UTF-8"),
    (b'["ann"]', "JSON object"),
    (b"null", "JSON object"),
    (b"[" * 500_000, "32 levels"),
    (b'{"username": "x", "id": ' + b"[" * 32 + b"]" * 32 + b"}", "32 levels"),
    (b'{"username": "x", "id": ' + b"9" * 500_000 + b"}", "digits"),
    (b'{"username": "x", "username": "y"}', "username is given twice"),
    (b'{"username": "\\ud800"}', "username"),
    (b'{"username": "x", "roles": ["\\udc00"]}', "roles"),
    (b'{"username": "x", "\\ud800": 1}', "Unicode"),
]
BAD_FIELDS = [
    *(
        ("username", value)
        for value in ["", " ", " ann", "a\x00b", "a\nb", "a\x85b", "admin\u200b", "x" * 256, 7, ["x"]]
    ),
    *(("email", value) for value in ["ann", "a b@example.com", "a@b@c", "a@b.\r\nBcc: x", False]),
    *(("firstName", value) for value in ["\x1b[2J", "  ", {}]),
    *(("enabled", value) for value in ["false", 0, "yes"]),
    *(("roles", value) for value in ["viewer", [1], [None], ["a\x00"], {"viewer": True}]),
    *(("groups", value) for value in [[["sales"]], ["x" * 5000], ["sales"] * 10_001]),
    *(("password", value) for value in ["", "hunter2\x00", "hunter2" * 200, 1234]),
    ("lastName", "a\u2028b"),
    ("firstname", "a misspelt field would be a lost write"),
]


async def test_a_bad_body_is_named_and_changes_nothing(acme):
    one = f"{API}/admin/users/{await acme.add('ann', groups=['sales'])}"
    before = await acme.read("/admin/users")
    fields = [(json.dumps({"username": "new"} | {name: value}).encode(), name) for name, value in BAD_FIELDS]
    fields.append((b'{"username": "x", "userName": "y"}', "userName"))

    for body, cause in BAD_BODIES + fields:
        for method, path in [("POST", f"{API}/admin/users"), ("PUT", one), ("PATCH", one)]:
            answer = await acme.fetch(method, path, data=body)
            assert answer.status == 400, (method, body[:80], answer.body)
            assert cause in answer.json["detail"], (method, body[:80])
            assert b"hunter2" not in answer.body
    assert await acme.read("/admin/users") == before


async def test_a_user_needs_a_username(acme):
    for body in [{}, {"username": None}]:
        assert (await acme.call("POST", "/admin/users", body)).expect(400).json["field"] == "username"


async def test_a_body_may_be_one_mebibyte_and_no_more(acme):
    def padded(size):
        return b'{"username": "ann"}'.ljust(size)

    async def in_chunks(body):
        yield body

    for data in [io.BytesIO(padded(2**20 + 1)), in_chunks(padded(2**20 + 1))]:
        answer = await acme.fetch("POST", f"{API}/admin/users", data=data)
        assert answer.problem == (413, "body_too_large")
        assert "1 MiB" in answer.json["detail"]
    (await acme.fetch("POST", f"{API}/admin/users", data=padded(2**20))).expect(201)


async def test_a_compressed_body_is_not_unpacked(acme):
    body = gzip.compress(b" " * 50_000_000)
    answer = await acme.fetch("POST", f"{API}/admin/users", data=body, headers={"Content-Encoding": "gzip"})
    assert answer.problem == (415, "unsupported_encoding")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
async def test_json_is_read_however_it_was_saved(acme, encoding):
    body = '{\r\n"username": "jörg"\r\n}\r\n'.encode(encoding)
    (await acme.fetch("POST", f"{API}/admin/users", data=body)).expect(201)
    assert (await acme.read("/admin/users"))[0]["username"] == "jörg"


async def test_a_bad_parameter_is_named(acme):
    queries = ["first=-1", "first=x", "first=1.5", "max=-1", "max=", "max=2147483648", f"max={'9' * 5000}"]
    queries += ["max=1&max=2", "enabled=maybe", "briefRepresentation=2", "search=a%00", f"search={'x' * 256}"]
    for query in queries:
        assert (await acme.get(f"/idm/users?{query}")).expect(400).json["field"] == query.partition("=")[0]
    flag = await acme.call("POST", "/admin/users?temporaryPassword=perhaps", {"username": "ann"})
    assert flag.expect(400).json["field"] == "temporaryPassword"


async def test_text_in_a_path_stays_text(acme):
    ann = await acme.add("ann")
    for text in [
        "..",
        "../count",
        f"x/../{ann}",
        f"{ann}/",
        f"{ann}?",
        f"{ann}#",
        "%",
        "%2F",
        "*",
        "{x}",
        "'\"",
        "李",
    ]:
        assert (await acme.get(f"/admin/users/{segment(text)}")).problem == (404, "user_not_found"), text
        assert (await acme.get(f"/idm/roles/{segment(text)}/users")).problem == (404, "role_not_found"), text
        assert (await acme.get(f"/system/tenants/{segment(text)}/users")).problem == (
            404,
            "tenant_not_found",
        ), text
    for method in ("GET", "PUT", "DELETE"):
        assert (await acme.call(method, "/admin/users/a%00%0A", {})).expect(400).json["field"] == "id"
    assert await acme.read(f"/idm/roles/{segment('c#dev (50%)')}/users") == []


async def test_an_unknown_route_or_method_is_a_problem_document(acme):
    assert (await acme.get("/admin/nothing")).problem == (404, "route_not_found")
    wrong_method = await acme.call("DELETE", "/idm/me")
    assert (wrong_method.problem, wrong_method.headers["Allow"]) == ((405, "method_not_allowed"), "GET,HEAD")


async def test_broken_http_is_refused_without_being_echoed(acme):
    credentials = f"Authorization: {acme.authorization}\r\n".encode()
    requests = [
        b"GET /healthz HTTP/1.1\r\nHost: x\r\nExpect: \xff\r\n\r\n",
        b"POST /oauth2/token HTTP/1.1\r\nHost: x\r\nContent-Type: a/b; x*\r\n\r\n",
        b"POST /oauth2/token HTTP/1.1\r\nHost: x\r\nContent-Type: a/b" + b"(" * 5000 + b"\r\n\r\n",
        b"GET /api/idm/me HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer hunter2\x00\r\n\r\n",
        b"GET /api/idm/me HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer " + b"hunter2" * 5000 + b"\r\n\r\n",
        b"GET /api/idm/me HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer hunter2\xff\r\n\r\n",
        b"GET /api/idm/me HTTP/1.1\r\nHost: x\r\nAuthorization: Basic hunter2\xff\r\n\r\n",
        b"GET /api/idm/me HTTP/1.1\r\nHost: x\r\nX-ID-TENANT-NAME: \xff\r\n" + credentials + b"\r\n",
        b"GET /api/idm/users HTTP/1.1\r\nHost: x\r\nX-ID-TENANT-NAME: acme\r\nX-ID-TENANT-NAME: ops\r\n"
        + credentials
        + b"\r\n",
        b"GET /api/system/tenants/acme/users/\xff%ff HTTP/1.1\r\nHost: x\r\n" + credentials + b"\r\n",
        b"GET /api/system/tenants/acme/users?search=\xff HTTP/1.1\r\nHost: x\r\n" + credentials + b"\r\n",
    ]
    for request in requests:
        reader, writer = await asyncio.open_connection("127.0.0.1", URL(acme.url).port)
        writer.write(request)
        reply = await reader.readuntil(b'"}')
        writer.close()
        assert reply.split()[1] in (b"400", b"401", b"404"), (request[:90], reply)
        assert b"hunter2" not in reply
