"""The users that every server is loaded with: each has one of 30 roles, and is in two of 100 groups."""

import subprocess
import uuid
from collections import defaultdict

import sqlalchemy as sa

from idgate.backends.embedded import tables
from tests.servers.packages import find_program
from tests.servers.site import PASSWORD
from tests.servers.slapd import SUFFIX

ROLES = [f"role{number:02}" for number in range(30)]
GROUPS = [f"group{number:02}" for number in range(100)]
# The first few have a password.
WITH_PASSWORD = 200


def person(number):
    """As the gateway must show the user, but for the id and the time of creation."""
    return {
        "username": f"user{number:06}",
        "email": f"user{number:06}@example.com",
        "firstName": f"First{number}",
        "lastName": f"Last{number}",
        "enabled": True,
        "roles": [ROLES[number % 30]],
        "groups": sorted([GROUPS[number % 100], GROUPS[(number + 1 + number // 100 % 99) % 100]]),
    }


def check(users, numbers):
    shown = [{key: user.get(key) for key in person(0)} for user in users]
    if shown != list(map(person, numbers)):
        raise AssertionError("A reply is wrong.")


def load_keycloak(server, count):
    app = {"clientId": "app", "publicClient": True, "directAccessGrantsEnabled": True}
    realm = server.new_tenant(
        roles={"realm": [{"name": role} for role in ROLES]},
        groups=[{"name": group} for group in GROUPS],
        clients=[app],
        accessTokenLifespan=3600,
        ssoSessionIdleTimeout=3600,
    )
    server.admin("PUT", "master", {"accessTokenLifespan": 3600})
    for first in range(0, count, 100):
        users = [person(number) for number in range(first, min(first + 100, count))]
        for user in users:
            user["realmRoles"] = user.pop("roles")
            user["credentials"] = [{"type": "password", "value": PASSWORD}] * (first < WITH_PASSWORD)
        server.admin("POST", f"{realm.name}/partialImport", {"users": users})
    return realm


def load_slapd(server, count):
    tenant = server.new_tenant()
    bases, entries, members = tenant.tenant, [], defaultdict(list)
    for user in map(person, range(count)):
        dn = f"uid={user['username']},{bases['users_dn']}"
        entries.append(
            f"dn: {dn}\nobjectClass: inetOrgPerson\nuid: {user['username']}\nmail: {user['email']}\n"
            f"cn: {user['username']}\ngivenName: {user['firstName']}\nsn: {user['lastName']}\n"
        )
        for key, base in (("roles", "roles_dn"), ("groups", "groups_dn")):
            for name in user[key]:
                members[name, bases[base]].append(f"member: {dn}\n")
    for (name, base), lines in members.items():
        entries.append(f"dn: cn={name},{base}\nobjectClass: groupOfNames\ncn: {name}\n{''.join(lines)}")
    server.stop()
    command = [find_program("slapadd"), "-q", "-b", SUFFIX, "-f", server.folder / "slapd.conf"]
    subprocess.run(command, input="\n".join(entries), text=True, check=True, capture_output=True)
    server.resume()
    return tenant


def load_embedded(url, counts):
    """`counts` gives the number of users by tenant. The rows are written directly, which is much quicker."""
    rows = defaultdict(list)
    for tenant, count in counts.items():
        ids = defaultdict(lambda: str(uuid.uuid4()))
        for user in map(person, range(count)):
            texts = {
                "username": "username",
                "email": "email",
                "first_name": "firstName",
                "last_name": "lastName",
            }
            row = {column: user[key] for column, key in texts.items()}
            row |= {f"{column}_folded": text.lower() for column, text in row.items()}
            row |= {"id": str(uuid.uuid4()), "tenant": tenant, "enabled": True, "created_ms": 0}
            rows[tables.users].append(row | {"password_is_temporary": False})
            for key, links in (("roles", tables.user_roles), ("groups", tables.user_groups)):
                rows[links] += [{"holder_id": row["id"], "held_id": ids[name]} for name in user[key]]
        for name, row_id in ids.items():
            rows[tables.roles if name in ROLES else tables.groups].append(
                {"id": row_id, "tenant": tenant, "name": name}
            )
    with sa.create_engine(url).begin() as connection:
        for table in tables.metadata.sorted_tables:
            if rows[table]:
                connection.execute(table.insert(), rows[table])
