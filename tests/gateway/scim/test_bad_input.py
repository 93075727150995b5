"""No odd request is answered with 500."""

import random

import pytest

from tests.gateway.scim.client import ENTERPRISE, GROUP, MESSAGES, USER, members, op, patch_of

ROUNDS = 100
PATHS = [
    *["", " ", "id", "meta", "meta.version", "schemas", "userName", "displayName", "externalId", "active"],
    *["name", "name.givenName", "name.a.b", "password", "roles", "groups", "title", "\ud800", "urn:", "a b"],
    *["emails", "emails.value", "emails.primary", 'emails[type eq "work"]', "emails[primary eq true].value"],
    *['emails.type eq "x"', "emails[x pr]", "phoneNumbers", "phoneNumbers.type", 'name[givenName eq "a"]'],
    *[
        "members",
        "members.value",
        'members[value eq "a"]',
        "members[value eq 1]",
        "members pr",
        "manager.$ref",
    ],
    *[
        USER,
        GROUP,
        ENTERPRISE,
        f"{USER}:",
        f"{USER}:id",
        f"{ENTERPRISE}:manager",
        f"{ENTERPRISE}x:y",
        "manager",
    ],
]
KEYS = ["value", "type", "primary", "$ref", "givenName", "display"]
SCALARS = [None, True, 0, 1.5, 10**30, "", " ", "x", "a@example.com", "\x00", "\ud800", "bulkId:a", "work"]


def odd_value(chance, depth=0):
    kind = chance.randrange(4) if depth < 3 else 0
    if kind == 2:
        return [odd_value(chance, depth + 1) for _ in range(chance.randrange(3))]
    if kind == 3:
        keys = chance.choices(chance.choice([KEYS, PATHS]), k=chance.randrange(3))
        return {key: odd_value(chance, depth + 1) for key in keys}
    return chance.choice(SCALARS)


@pytest.mark.slow
async def test_odd_bodies_paths_and_searches(scim):
    ann = await scim.add_user("ann", emails=[{"value": "ann@example.com"}], password="Correct-Horse-7")
    crew = await scim.add_group("crew", members=members(ann))
    chance, statuses = random.Random(1), set()
    for round_ in range(ROUNDS):
        endpoint, own_id, own = chance.choice(
            [
                ("/Users", ann, {"schemas": [USER], "userName": f"u{round_}"}),
                ("/Groups", crew, {"schemas": [GROUP], "displayName": f"g{round_}"}),
            ]
        )
        path, value = chance.choice(PATHS), odd_value(chance)
        patch = patch_of(op(chance.choice(["add", "replace", "remove"]), path, value))
        compared = (
            f"{path} {chance.choice(['eq', 'gt', 'co'])} {chance.choice(['1', 'null', 'true', chr(34) * 2])}"
        )
        asked = {
            chance.choice(["filter", "sortBy", "attributes", "count"]): chance.choice([path, compared, value])
        }
        in_bulk = {"method": "PATCH", "path": f"{endpoint}/{chance.choice([own_id, path])}", "data": patch}
        for request in [
            ("PATCH", f"{endpoint}/{own_id}", patch),
            (*chance.choice([("PUT", f"{endpoint}/{own_id}"), ("POST", endpoint)]), own | {path: value}),
            (
                "POST",
                f"{chance.choice([endpoint, ''])}/.search",
                {"schemas": [f"{MESSAGES}SearchRequest"], **asked},
            ),
            ("POST", "/Bulk", {"schemas": [f"{MESSAGES}BulkRequest"], "Operations": [in_bulk]}),
        ]:
            answer = await scim.call(*request)
            assert answer.status < 500, ascii(request)
            assert b'"status": "5' not in answer.body, ascii(request)
            statuses.add(answer.status)
    assert {200, 400} <= statuses
