"""Users as the Tenant Management API shows them."""

from collections.abc import Iterator, Sequence

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from idgate.backends import model
from idgate.gateway.dialects.common import User, show
from idgate.gateway.settings.model import CompatSettings

USERS_PER_CHUNK = 500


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
        return show(user, brief=brief, iso_timestamp=self._iso_timestamps)
