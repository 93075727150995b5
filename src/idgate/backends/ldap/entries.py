"""Turns entries into the common model."""

import re
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import TypeVar

from idgate.backends.errors import Unavailable
from idgate.backends.ldap.flavors.flavor import Flavor
from idgate.backends.ldap.protocol.filters import equals
from idgate.backends.ldap.protocol.messages import Entry
from idgate.backends.model import Detail, Details, User

T = TypeVar("T")

_PLAIN_TEXT = re.compile(r"[^\x00\ud800-\udfff]{1,1024}")
_BINARY_IDS = {"objectguid", "ms-ds-consistencyguid"}


def id_of(flavor: Flavor, entry: Entry) -> str:
    attribute = flavor.names.id
    if attribute.lower() not in _BINARY_IDS:
        return required_text(entry, attribute)
    try:
        return str(uuid.UUID(bytes_le=entry.raw(attribute)[0]))
    except (IndexError, ValueError):
        raise _unreadable(attribute) from None


def id_condition(flavor: Flavor, entry_id: str) -> str | None:
    """None if this cannot be an id. Servers match loosely, so compare what is found with `id_of`."""
    attribute = flavor.names.id
    if attribute.lower() not in _BINARY_IDS:
        return equals(attribute, entry_id) if is_plain_text(entry_id) else None
    try:
        return equals(attribute, uuid.UUID(entry_id).bytes_le)
    except ValueError:
        return None


def is_plain_text(text: str) -> bool:
    """Servers may cut a value at a NUL, and hang up on a large request, which would look like an outage."""
    return _PLAIN_TEXT.fullmatch(text) is not None


def required_text(entry: Entry, attribute: str) -> str:
    if (text := entry.text(attribute)) is None:
        raise _unreadable(attribute)
    return text


def username_of(flavor: Flavor, entry: Entry) -> str:
    return required_text(entry, flavor.names.username)


def is_enabled(flavor: Flavor, entry: Entry) -> bool:
    return flavor.switch.is_enabled(flavor.names.disabled, entry)


def shown_attributes(flavor: Flavor) -> tuple[str, ...]:
    """What it takes to show a user, with roles and groups."""
    names = flavor.names
    return (
        *(names.id, names.username, names.email, names.first_name, names.last_name, names.created),
        *flavor.switch.attributes(names.disabled),
        *(names.primary_group, flavor.primary_groups.key_attribute),
    )


def account_attributes(flavor: Flavor) -> tuple[str, ...]:
    return (*shown_attributes(flavor), *flavor.names.details.values(), *flavor.lockout.attributes)


def details_of(flavor: Flavor, entry: Entry, manager_id: str | None) -> Details:
    texts = {detail: entry.text(name) for detail, name in flavor.names.details.items()}
    return {detail: text for detail, text in (texts | {Detail.MANAGER_ID: manager_id}).items() if text}


def brief_user(flavor: Flavor, entry: Entry) -> User:
    names = flavor.names
    return User(
        id=id_of(flavor, entry),
        username=username_of(flavor, entry),
        enabled=is_enabled(flavor, entry),
        email=entry.text(names.email),
        first_name=entry.text(names.first_name),
        last_name=entry.text(names.last_name),
        created_ms=_epoch_ms(entry.text(names.created) or ""),
    )


def used_up(items: list[T]) -> Iterator[T]:
    """Empties the list on the way, so that a scan and what is made of it are not in memory together."""
    items.reverse()
    while items:
        yield items.pop()


def _epoch_ms(generalized_time: str) -> int | None:
    try:
        moment = datetime.fromisoformat(f"{generalized_time[:8]}T{generalized_time[8:]}")
    except ValueError:
        return None
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000)


def _unreadable(attribute: str) -> Unavailable:
    return Unavailable(f"An entry has no {attribute}, or the account in bind_dn may not read it.")
