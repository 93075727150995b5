"""Times the backend on a large OpenLDAP: `python -m tests.backends.ldap.measure`."""

import asyncio
import statistics
import tempfile
import time
from pathlib import Path

from idgate.backends.model import UserQuery
from tests.people import People
from tests.servers.site import PASSWORD, open_backend
from tests.servers.slapd import Slapd

USERS, GROUPS, MEMBERS = 10_000, 100, 200


def fill(server):
    placement = server.new_tenant()
    bases = placement.tenant
    users = [
        server.add_person(bases["users_dn"], f"user{n}", mail=f"user{n}@example.com") for n in range(USERS)
    ]
    for number in range(GROUPS):
        first = number * MEMBERS % USERS
        group = server.add_group(bases["groups_dn"], f"group{number}", *users[first : first + MEMBERS])
        server.admin.append(f"cn=viewer,{bases['roles_dn']}", member=group)
    return placement


async def report(label, repeats, operation):
    seconds = []
    for number in range(repeats):
        start = time.perf_counter()
        await operation(number)
        seconds.append(time.perf_counter() - start)
    print(f"{label:<36}{statistics.median(seconds) * 1000:8.0f} ms")


async def measure(backend, directory):
    people = People(directory)
    ann = await people.add("ann", password=PASSWORD, groups=["group1"])
    await report("one user with roles and groups", 100, lambda _: directory.get_user(ann.id))
    await report("password check", 100, lambda _: directory.check_password("ann", PASSWORD))
    await report("create and read back", 50, lambda number: people.add(f"new{number}", password=PASSWORD))
    await report("catalog", 3, lambda _: directory.catalog())
    await report("brief list, search or count", 3, lambda _: directory.list_users(UserQuery(brief=True)))
    await report("list with roles and groups", 3, lambda _: directory.list_users(UserQuery()))
    await backend.close()


def main():
    with tempfile.TemporaryDirectory() as folder:
        server = Slapd(Path(folder))
        server.start()
        try:
            asyncio.run(measure(*open_backend(fill(server))))
        finally:
            server.stop()


if __name__ == "__main__":
    main()
