"""Turns what Entra ID and Okta send into what the library takes, and notes what is left out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from scim2_models import EnterpriseUser, Group, Path, Resource, User

from idgate.gateway.dialects.documents import Document
from idgate.gateway.dialects.scim.shapes import (
    ENTERPRISE,
    GROUPS,
    MAX_PATCH_OPERATIONS,
    MAX_PATH_LENGTH,
    MAX_VALUES,
    USERS,
    Kind,
    PatchOperation,
    ScimRefusal,
    by_lower_name,
)

_STANDARD: dict[Kind, type[Resource[Any]]] = {USERS: User[EnterpriseUser], GROUPS: Group}
_OF_ENTERPRISE = {name.replace("_", "") for name in EnterpriseUser.model_fields} - {"schemas"}
_NOTHING: tuple[object, ...] = (None, "", [], {})
_TEXT_OR_BARE_MANAGER = re.compile(
    r'("(?:[^"\\]|\\.)*+"?)|(?<![^ (])(?:' + re.escape(ENTERPRISE) + ":)?manager(?= (?:eq|ne) )",
    re.IGNORECASE,
)
# Okta sends them back as it read them.
_ECHOED = ("id", "meta", "groups", "roles")


@dataclass(frozen=True)
class Sieve:
    """What RFC 7643 or a foreign schema defines, and the tenant does not store, goes to `ignored`."""

    kind: Kind
    published: type[Resource[Any]]
    ignored: set[str]
    _names: Iterator[int] = field(default_factory=lambda: count(1))
    _values: Iterator[int] = field(default_factory=lambda: count(1))

    def resource(self, document: Document) -> Document:
        kept = {}
        for key, value in document.items():
            if key.lower() == "schemas":
                has_own = isinstance(value, list) and self.kind.schema in value
                kept[key] = [self.kind.schema] if has_own else value
            elif key.lower() not in (_ECHOED if self.kind is USERS else _ECHOED[:2]):
                kept |= self._sifted("", {key: value})
        return kept

    def operations(self, given: Sequence[PatchOperation], resource_id: str) -> list[Document]:
        """Each has a path."""
        kept: list[Document] = []
        for operation in given:
            if operation.op == "remove" and not operation.path:
                raise ScimRefusal("noTarget", "remove needs a path.")
            if operation.op != "remove" and "value" not in operation.model_fields_set:
                raise ScimRefusal("invalidValue", f"{operation.op} needs a value.")
            for path, value in self._by_path(operation.path or "", operation.value):
                if path.lower() in ("meta", "schemas") and not operation.path:
                    continue
                if (path.lower(), value) != ("id", resource_id) and self._is_kept(path, value):
                    kept.append(self._operation(operation.op, path, value))
        return kept

    def _by_path(self, path: str, value: object) -> Iterator[tuple[str, object]]:
        if not path and not isinstance(value, dict):
            raise ScimRefusal("invalidValue", "Without a path, the value must be an object.")
        is_schema = path.lower() in ("", self.kind.schema.lower(), ENTERPRISE.lower())
        if not (is_schema and isinstance(value, dict)):
            yield self._qualified(path), value
            return
        for key, item in value.items():
            if not (path and key.lower() == "schemas"):
                yield from self._by_path(self._joined(path, key), item)

    def _qualified(self, path: str) -> str:
        """Entra ID may leave out the extension's URN."""
        is_bare = self.kind is USERS and path[:4].lower() != "urn:"
        in_extension = f"{ENTERPRISE}:{path}"
        return in_extension if is_bare and top_name(path) in _OF_ENTERPRISE else path

    def _operation(self, op: str, path: str, value: object) -> Document:
        if self.kind is GROUPS and top_name(path) == "members":
            return {"op": op, "path": path, "value": value}
        self._count_value()
        if _is_manager(path) and (op == "remove" or value in _NOTHING):
            return {"op": "remove", "path": path}
        return {"op": op, "path": path, "value": self._value(path, value)}

    def _sifted(self, parent: str, document: Document) -> Document:
        paths = ((self._joined(parent, key), key, value) for key, value in document.items())
        return {
            key: self._value(path, value)
            for path, key, value in paths
            if not (parent == ENTERPRISE and key.lower() == "schemas") and self._is_kept(path, value)
        }

    def _value(self, path: str, value: object) -> object:
        if _is_manager(path):
            value = _as_manager(value)
        if isinstance(value, list):
            for _ in value:
                self._count_value()
            return [self._sifted(path, item) if isinstance(item, dict) else item for item in value]
        return self._sifted(path, value) if isinstance(value, dict) else value

    def _count_value(self) -> None:
        """The library's time grows with their square, in a thread that other tenants need too."""
        if next(self._values) > MAX_VALUES:
            message = f"A write has at most {MAX_VALUES} operations and list entries, apart from members."
            raise ScimRefusal("invalidValue", message)

    def _joined(self, parent: str, key: str) -> str:
        separator = ":" if parent.lower() in (self.kind.schema.lower(), ENTERPRISE.lower()) else "."
        path = f"{parent}{separator}{key}" if parent else key
        if not key or len(path) > MAX_PATH_LENGTH:
            raise ScimRefusal(
                "invalidPath", f"A name is empty, or has more than {MAX_PATH_LENGTH} characters."
            )
        return path

    def _is_kept(self, path: str, value: object) -> bool:
        if next(self._names) > MAX_PATCH_OPERATIONS:
            raise ScimRefusal("invalidValue", f"A write names at most {MAX_PATCH_OPERATIONS} attributes.")
        own = (self.kind.schema, ENTERPRISE) if self.kind is USERS else (self.kind.schema,)
        is_foreign = path[:4].lower() == "urn:" and not path.lower().startswith(tuple(map(str.lower, own)))
        if not is_foreign:
            if _has(self.published, path):
                return True
            if not _has(_STANDARD[self.kind], path):
                raise ScimRefusal("invalidPath", f"{path} is not an attribute of a {self.kind.name}.")
        if value not in _NOTHING:
            self.ignored.add(path.partition("[")[0])
        return False


def with_manager_qualified(condition: str) -> str:
    """Entra ID asks `manager eq "ID"`."""
    return _TEXT_OR_BARE_MANAGER.sub(lambda found: found[1] or f"{ENTERPRISE}:manager.value", condition)


def top_name(path: str) -> str:
    return Path(path).parts[0].lower()


def _has(model: type[Resource[Any]], text: str) -> bool:
    path = Path[model](text)  # type: ignore[valid-type]
    if path.model is not None:
        return True
    # The library knows `user_name` too, which would override the `userName` beside it.
    return path.resolve() is not None and "_" not in "".join(path.parts)


def _is_manager(path: str) -> bool:
    return path.lower() == f"{ENTERPRISE}:manager".lower()


def _as_manager(value: object) -> object:
    """Entra ID sends the bare id, or a list of one."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, dict) and (given := by_lower_name(value)).get("$ref") and not given.get("value"):
        raise ScimRefusal("invalidValue", "manager needs a value: the id of a user.")
    return ({"value": value} if value else None) if isinstance(value, str) else value
