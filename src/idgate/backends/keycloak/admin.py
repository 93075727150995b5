"""The calls that the gateway makes to one realm's Admin API, with encoded paths and checked answers.

Lists and the frequent reads bypass python-keycloak's methods, which can lose rows and decode twice.
"""

import json
import re
import time
from collections.abc import Awaitable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from keycloak import KeycloakAdmin, KeycloakError

from idgate.backends.errors import Unavailable, UserNotFound
from idgate.backends.keycloak.concurrency import SharedCall
from idgate.backends.keycloak.connection import RealmConnection
from idgate.backends.keycloak.paging import read_to_end
from idgate.backends.keycloak.records import (
    NONSENSE,
    Anything,
    ConsentRecord,
    CredentialRecord,
    DescribedRole,
    GroupRecord,
    LockRecord,
    ProfileRecord,
    ProviderRecord,
    RealmRecord,
    Record,
    RequiredActionRecord,
    RoleMappings,
    RoleRecord,
    UserRecord,
    parse,
    parse_list,
)
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.keycloak.transport import Unaddressable, segment, unclear
from idgate.backends.model import Password, Role

T = TypeVar("T")
R = TypeVar("R", bound=Record)

_LONGEST_ID = 255
_SECONDS_DEFAULT_ROLE_IS_KEPT = 30
_FULL_USERS_PER_PAGE = 200
# Two routes that lie beside the ids, and half a federated id, which Keycloak answers with status 500.
_NO_USER_ID = re.compile(r"count|profile|f:[^:]*")


@contextmanager
def _about_user(user_id: str) -> Iterator[str]:
    """Give the id as a path segment. Only Keycloak's own word counts as "not found", not any 404."""
    if len(user_id) > _LONGEST_ID or not user_id.isprintable() or _NO_USER_ID.fullmatch(user_id):
        raise UserNotFound(user_id)
    try:
        yield segment(user_id)
    except Unaddressable:
        raise UserNotFound(user_id) from None
    except Refusal as refusal:
        if refusal.says("User not found"):
            raise UserNotFound(user_id) from None
        raise


async def _answer(call: Awaitable[T], *, writes: bool = False) -> T:
    try:
        return await call
    except (KeycloakError, TypeError, ValueError):
        # What python-keycloak raises for a success that is not the one it expects.
        raise unclear(NONSENSE, writes=writes) from None


class LacksRole(Unavailable):
    def __init__(self, role: str) -> None:
        super().__init__(f"The gateway's account lacks rights in this realm: it needs {role}.")


def _reference(role: Role) -> list[dict[str, str]]:
    return [{"id": role.id, "name": role.name}]


class RealmAdmin:
    def __init__(self, connection: RealmConnection) -> None:
        self._connection = connection
        self._library = KeycloakAdmin(connection=connection)
        self._base = f"admin/realms/{connection.realm_name}"
        self._default_role: tuple[RoleRecord | None, float] = None, 0
        self._default_role_for_many = SharedCall(self._read_default_role)

    # The realm

    async def realm(self) -> RealmRecord:
        content = parse(Anything, await self._get("")).root
        if isinstance(content, dict) and "realm" in content and "defaultRole" not in content:
            raise LacksRole("view-realm")
        return parse(RealmRecord, content)

    async def default_role(self, beside: Sequence[RoleRecord]) -> RoleRecord:
        """It is read once in a while, and again if these roles show that the realm was made anew."""
        role, good_until = self._default_role
        if (
            role is None
            or time.monotonic() > good_until
            or any(r.container_id != role.container_id for r in beside)
        ):
            return await self._default_role_for_many.result()
        return role

    async def _read_default_role(self) -> RoleRecord:
        """Kept before the shared call ends, or whoever came just then would start another."""
        role = (await self.realm()).default_role
        self._default_role = role, time.monotonic() + _SECONDS_DEFAULT_ROLE_IS_KEPT
        return role

    async def require_sight_of_users(self) -> None:
        """Without this right, lists of users and groups come back empty instead of being refused."""
        parse(LockRecord, await self._get("attack-detection/brute-force/users/nobody"))

    async def require_sight_of_clients(self) -> None:
        """Every realm has clients, so an empty list means that they are hidden."""
        if not parse_list(Record, await self._get("clients", first=0, max=1)):
            raise LacksRole("view-clients")

    async def required_actions(self) -> list[RequiredActionRecord]:
        return parse_list(RequiredActionRecord, await _answer(self._library.a_get_required_actions()))

    async def user_profile(self) -> ProfileRecord:
        return parse(ProfileRecord, await self._get("users/profile"))

    async def user_providers(self) -> list[ProviderRecord]:
        content = await self._get("components", type="org.keycloak.storage.UserStorageProvider")
        return parse_list(ProviderRecord, content)

    # Roles and groups

    async def realm_roles(self) -> list[RoleRecord]:
        return parse_list(RoleRecord, await self._get("roles"))

    async def described_roles(self) -> list[DescribedRole]:
        return parse_list(DescribedRole, await self._get("roles"))

    async def clients(self) -> list[Record]:
        return await self._all(Record, "clients")

    async def client_roles(self, client: Record) -> list[RoleRecord]:
        return parse_list(RoleRecord, await self._get(f"clients/{segment(client.id)}/roles"))

    async def parts_of(self, role: RoleRecord) -> list[RoleRecord]:
        return parse_list(RoleRecord, await self._get(f"roles-by-id/{segment(role.id)}/composites"))

    async def direct_holders(self, role: RoleRecord) -> list[UserRecord]:
        owner = f"clients/{segment(role.container_id)}/" if role.client_role else ""
        return await self._all(
            UserRecord, f"{owner}roles/{segment(role.name)}/users", briefRepresentation=True
        )

    async def groups_under(self, parent: GroupRecord | None) -> list[GroupRecord]:
        path = f"groups/{segment(parent.id)}/children" if parent else "groups"
        return await self._all(GroupRecord, path, briefRepresentation=False)

    async def group(self, group_id: str) -> GroupRecord:
        return parse(GroupRecord, await self._get(f"groups/{segment(group_id)}"))

    async def groups_like(self, text: str) -> list[GroupRecord]:
        """At any depth, those whose own name holds the text in any case."""
        return await self._all(GroupRecord, "groups", search=text, populateHierarchy=False)

    async def default_groups(self) -> list[Record]:
        return parse_list(Record, await self._get("default-groups"))

    async def roles_of_group(self, group: GroupRecord) -> list[RoleRecord]:
        mappings = parse(RoleMappings, await self._get(f"groups/{segment(group.id)}/role-mappings"))
        of_clients = (role for client in mappings.client_mappings.values() for role in client.mappings)
        return [*mappings.realm_mappings, *of_clients]

    async def members(self, group_id: str) -> list[UserRecord]:
        return await self._all(UserRecord, f"groups/{segment(group_id)}/members", briefRepresentation=True)

    # Changing roles and groups

    async def create_role(self, name: str, description: str) -> None:
        role = {"name": name, "description": description or None}
        await self._connection.a_raw_post(f"{self._base}/roles", json.dumps(role))

    async def delete_role(self, role_id: str) -> None:
        await self._connection.a_raw_delete(f"{self._base}/roles-by-id/{segment(role_id)}")

    async def create_group(self, name: str) -> str:
        if group_id := await _answer(self._library.a_create_group({"name": name}), writes=True):
            return group_id
        raise unclear(NONSENSE, writes=True)

    async def give_to_group(self, group_id: str, role: Role) -> None:
        call = self._library.a_assign_group_realm_roles(segment(group_id), _reference(role))
        await _answer(call, writes=True)

    async def rename_group(self, group_id: str, name: str) -> None:
        """All else is sent back as it is, or Keycloak would erase the description."""
        path = f"groups/{segment(group_id)}"
        group = parse(Anything, await self._get(path)).root
        await self._connection.a_raw_put(f"{self._base}/{path}", json.dumps({**group, "name": name}))

    async def delete_group(self, group_id: str) -> None:
        await _answer(self._library.a_delete_group(segment(group_id)), writes=True)

    # Finding users

    async def count_users(self, **filters: object) -> int:
        return await _answer(self._library.a_users_count(filters))

    async def page_of_users(self, first: int, size: int, **filters: object) -> list[UserRecord]:
        content = await self._get("users", first=first, max=size, briefRepresentation=True, **filters)
        return parse_list(UserRecord, content)

    async def users(self, **filters: object) -> list[UserRecord]:
        return await self._all(UserRecord, "users", briefRepresentation=True, **filters)

    async def users_with_attributes(self) -> list[UserRecord]:
        """In small pages, since Keycloak takes milliseconds for each user that it has not read lately."""
        return await self._all(UserRecord, "users", _FULL_USERS_PER_PAGE, briefRepresentation=False)

    async def users_with(self, field: str, value: str) -> list[UserRecord]:
        """Those whose username or e-mail address is this text in lower case, as Keycloak stores both."""
        found = await self.users(exact=True, **{field: value})
        return [user for user in found if user.profile[field].lower() == value.lower()]

    # Reading one user

    async def user(self, user_id: str) -> UserRecord:
        with _about_user(user_id) as user:
            record = parse(UserRecord, await self._get(f"users/{user}"))
        # Some databases compare ids without regard to case or trailing spaces.
        if record.id != user_id:
            raise UserNotFound(user_id)
        return record

    async def direct_roles(self, user_id: str) -> list[RoleRecord]:
        with _about_user(user_id) as user:
            return parse_list(RoleRecord, await self._get(f"users/{user}/role-mappings/realm"))

    async def effective_roles(self, user_id: str) -> list[RoleRecord]:
        with _about_user(user_id) as user:
            return parse_list(RoleRecord, await self._get(f"users/{user}/role-mappings/realm/composite"))

    async def groups_of(self, user_id: str) -> list[GroupRecord]:
        with _about_user(user_id) as user:
            return await self._all(GroupRecord, f"users/{user}/groups", briefRepresentation=True)

    async def credentials(self, user_id: str) -> list[CredentialRecord]:
        with _about_user(user_id) as user:
            return parse_list(CredentialRecord, await _answer(self._library.a_get_credentials(user)))

    async def is_locked(self, user_id: str) -> bool:
        with _about_user(user_id) as user:
            return parse(
                LockRecord, await _answer(self._library.a_get_bruteforce_detection_status(user))
            ).disabled

    # Changing one user

    async def create_user(self, representation: dict[str, Any]) -> str:
        if user_id := await _answer(self._library.a_create_user(representation), writes=True):
            return user_id
        raise unclear(NONSENSE, writes=True)

    async def set_fields(self, user_id: str, fields: Mapping[str, object]) -> None:
        """A request that has `attributes` erases every field and attribute that it leaves out."""
        with _about_user(user_id) as user:
            await _answer(self._library.a_update_user(user, dict(fields)), writes=True)

    async def set_password(self, user_id: str, password: Password) -> None:
        with _about_user(user_id) as user:
            await _answer(
                self._library.a_set_user_password(user, password.text, password.temporary), writes=True
            )

    async def unlock(self, user_id: str) -> None:
        with _about_user(user_id) as user:
            await _answer(self._library.a_clear_bruteforce_attempts_for_user(user), writes=True)

    async def add_role(self, user_id: str, role: Role) -> None:
        with _about_user(user_id) as user:
            await _answer(self._library.a_assign_realm_roles(user, _reference(role)), writes=True)

    async def remove_role(self, user_id: str, role: Role) -> None:
        with _about_user(user_id) as user:
            await _answer(self._library.a_delete_realm_roles_of_user(user, _reference(role)), writes=True)

    async def join(self, user_id: str, group_id: str) -> None:
        with _about_user(user_id) as user:
            await _answer(self._library.a_group_user_add(user, segment(group_id)), writes=True)

    async def leave(self, user_id: str, group_id: str) -> None:
        with _about_user(user_id) as user:
            await _answer(self._library.a_group_user_remove(user, segment(group_id)), writes=True)

    async def delete_user(self, user_id: str) -> None:
        with _about_user(user_id) as user:
            await _answer(self._library.a_delete_user(user), writes=True)

    async def mail_actions(self, user_id: str, actions: list[str]) -> None:
        with _about_user(user_id) as user:
            path = f"{self._base}/users/{user}/execute-actions-email"
            await self._connection.a_raw_put(path, json.dumps(actions))

    # Sessions

    async def online_sessions(self, user_id: str) -> list[Record]:
        with _about_user(user_id) as user:
            return parse_list(Record, await _answer(self._library.a_get_sessions(user)))

    async def offline_sessions(self, user_id: str) -> list[Record]:
        with _about_user(user_id) as user:
            # Only the list of consents tells which clients hold offline tokens.
            consents = parse_list(ConsentRecord, await _answer(self._library.a_user_consents(user)))
            sessions: dict[str, Record] = {}
            for client in {grant.client for consent in consents for grant in consent.additional_grants}:
                content = await self._get(f"users/{user}/offline-sessions/{segment(client)}")
                sessions |= {session.id: session for session in parse_list(Record, content)}
            return list(sessions.values())

    async def log_out(self, user_id: str) -> None:
        with _about_user(user_id) as user:
            await _answer(self._library.a_user_logout(user), writes=True)

    async def end_session(self, session_id: str, *, offline: bool = False) -> None:
        path = f"{self._base}/sessions/{segment(session_id)}"
        try:
            await self._connection.a_raw_delete(path, isOffline=offline)
        except Refusal as refusal:
            # Keycloak has spelt it both ways.
            if not refusal.says("Session not found", "Sesssion not found"):
                raise

    async def _get(self, path: str, **query: object) -> bytes:
        return (await self._connection.a_raw_get(f"{self._base}/{path}".rstrip("/"), **query)).content

    async def _all(
        self, shape: type[R], path: str, page_size: int | None = None, /, **query: object
    ) -> list[R]:
        async def read_page(first: int, size: int) -> list[R]:
            return parse_list(shape, await self._get(path, first=first, max=size, **query))

        return await read_to_end(read_page, page_size)
