"""After each of a random sequence of writes, every backend agrees with a plain model, through the cache."""

import random
from dataclasses import dataclass, field

import pytest

from tests.callers import segment
from tests.servers.site import GROUPS, OTHER_PASSWORD, PASSWORD

STEPS = 40
NAMES = ["ann", "bob", "jörg", "ann-disabled", "c.d"]
ROLES = ["editor", "viewer", "c#dev (50%)"]
CHOICES = {
    "email": ["", "a@example.com", "b@example.com", "c@example.com"],
    "firstName": ["", "Ann Marie", "李"],
    "lastName": ["", "O'Neil"],
    "enabled": [True, False],
    "username": NAMES,
    "password": [PASSWORD, OTHER_PASSWORD],
}


@dataclass
class Person:
    values: dict = field(default_factory=lambda: {"enabled": True})
    direct_roles: set = field(default_factory=set)
    groups: set = field(default_factory=set)

    @property
    def roles(self):
        return self.direct_roles.union(*(GROUPS[group] for group in self.groups))

    def after(self, body):
        direct_roles = self.direct_roles
        if "roles" in body:
            direct_roles = set(body["roles"]) - (self.roles - self.direct_roles)
        values = self.values | {key: value for key, value in body.items() if key in CHOICES}
        return Person(values, direct_roles, set(body.get("groups", self.groups)))

    def shown(self):
        everything = self.values | {
            "roles": sorted(self.roles),
            "groups": sorted(self.groups),
            "password": "",
        }
        return {key: value for key, value in everything.items() if value not in ("", [])}


class Model:
    def __init__(self):
        self.people = {}

    def conflicts(self, user_id, person):
        """Every code that would be a right refusal. None may be expected of a valid write."""
        others = [other.values for key, other in self.people.items() if key != user_id]
        codes = {
            f"{key}_taken"
            for key in ("username", "email")
            if person.values.get(key) and any(other.get(key) == person.values[key] for other in others)
        }
        had_email = user_id and self.people[user_id].values.get("email")
        if had_email and not person.values["email"] and "password" not in person.values:
            codes.add("email_or_password_required")
        return codes

    def listed(self, role=None):
        people = sorted(self.people.items(), key=lambda item: item[1].values["username"])
        return [person.shown() | {"id": key} for key, person in people if role in (None, *person.roles)]


def random_body(dice):
    body = {key: dice.choice(values) for key, values in CHOICES.items() if dice.random() < 0.3}
    for key, names in [("roles", ROLES), ("groups", list(GROUPS))]:
        if dice.random() < 0.5:
            body[key] = dice.sample(names, dice.randrange(3))
    return body


async def write(acme, model, dice):
    method = dice.choice(
        ["POST", "POST", "PUT", "PATCH", "PATCH", "PATCH", "DELETE"] if model.people else ["POST"]
    )
    user_id = None if method == "POST" else dice.choice(list(model.people))
    if method == "DELETE":
        (await acme.call(method, f"/admin/users/{user_id}")).expect(204)
        (await acme.get(f"/admin/users/{user_id}")).expect(404)
        del model.people[user_id]
        return

    body = ({"username": dice.choice(NAMES)} if method == "POST" else {}) | random_body(dice)
    person = model.people.get(user_id, Person()).after({"groups": []} | body if method == "PUT" else body)
    path = f"/admin/users/{user_id}" if user_id else "/admin/users"
    answer = await acme.call(method, f"{path}?temporaryPassword=false", body)
    if conflicts := model.conflicts(user_id, person):
        assert answer.expect(409).json["code"] in conflicts
    elif user_id:
        answer.expect(200)
        model.people[user_id] = person
    else:
        model.people[answer.expect(201).json["id"]] = person


async def compare(acme, model, dice):
    def timeless(users):
        return [{key: value for key, value in user.items() if key != "createdTimestamp"} for user in users]

    assert timeless(await acme.read("/idm/users")) == model.listed()
    assert (
        timeless([await acme.read(f"/idm/users/{user['id']}") for user in model.listed()]) == model.listed()
    )
    assert await acme.read("/admin/users/count") == len(model.people)
    role = dice.choice(ROLES)
    assert timeless(await acme.read(f"/idm/roles/{segment(role)}/users")) == model.listed(role)

    if model.people:
        values, password = dice.choice(list(model.people.values())).values, dice.choice(CHOICES["password"])
        expected = values["enabled"] and values.get("password") == password
        assert await acme.as_user(values["username"], password).gets_in() == expected


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
async def test_every_read_agrees_with_the_model(gateways, site, seed):
    acme = await gateways.start_for(site.new_tenant(), cache={"ttl": "1h"}, auth={"max_failures": 1000})
    model, dice = Model(), random.Random(seed)
    for _ in range(STEPS):
        await write(acme, model, dice)
        await compare(acme, model, dice)
