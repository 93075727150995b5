"""Users as the Tenant Management API shows them."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NotRequired

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from idgate.backends import model
from idgate.gateway.settings.model import CompatSettings

USERS_PER_CHUNK = 500

_EPOCH = datetime.fromtimestamp(0, UTC)


class User(TypedDict):
    """Absent values and empty lists are left out. `roles` are effective; `groups` are direct."""

    id: str
    username: str
    email: NotRequired[str]
    firstName: NotRequired[str]
    lastName: NotRequired[str]
    roles: NotRequired[Sequence[str]]
    groups: NotRequired[Sequence[str]]
    enabled: bool
    createdTimestamp: NotRequired[int | str]


class WrappedUsers(TypedDict):
    objects: list[User]


class CreatedUser(TypedDict):
    id: str


_ONE = TypeAdapter(User)
_MANY = TypeAdapter(list[User])


class Renderer:
    def __init__(self, compat: CompatSettings) -> None:
        self._iso_timestamps = compat.created_timestamp == "iso"

    def user(self, user: model.User) -> bytes:
        return _ONE.dump_json(self._shape(user, brief=False))

    def users(self, users: Sequence[model.User], *, brief: bool, wrapped: bool) -> Iterator[bytes]:
        yield b'{"objects":[' if wrapped else b"["
        for start in range(0, len(users), USERS_PER_CHUNK):
            chunk = [self._shape(user, brief) for user in users[start : start + USERS_PER_CHUNK]]
            yield (b"," if start else b"") + _MANY.dump_json(chunk)[1:-1]
        yield b"]}" if wrapped else b"]"

    def _shape(self, user: model.User, brief: bool) -> User:
        shape = User(id=user.id, username=user.username, enabled=user.enabled)
        if user.email:
            shape["email"] = user.email
        if user.first_name:
            shape["firstName"] = user.first_name
        if user.last_name:
            shape["lastName"] = user.last_name
        if user.roles and not brief:
            shape["roles"] = user.roles
        if user.groups and not brief:
            shape["groups"] = list(dict.fromkeys(membership.name for membership in user.groups))
        if user.created_ms is not None:
            shape["createdTimestamp"] = _iso(user.created_ms) if self._iso_timestamps else user.created_ms
        return shape


def _iso(epoch_ms: int) -> str:
    return (
        (_EPOCH + timedelta(milliseconds=epoch_ms)).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    )
