"""Works out the attributes and the DN that hold a user's names and address. No I/O."""

from dataclasses import dataclass

from idgate.backends.errors import Rejected, UnknownManager, Unsupported
from idgate.backends.ldap.entries import is_plain_text, username_of
from idgate.backends.ldap.flavors.flavor import Flavor
from idgate.backends.ldap.protocol.dn import Dn, comparable
from idgate.backends.ldap.protocol.messages import Attributes, Entry, Values
from idgate.backends.model import Detail, NewUser, UserChanges

# Stands in for a value that the schema demands and the user does not have. It reads back as absent.
_BLANK = " "


@dataclass(frozen=True)
class Field:
    name: str
    attribute: str
    text: str
    """Empty to clear it."""


def checked_fields(flavor: Flavor, source: NewUser | UserChanges) -> list[Field]:
    """The fields that are given. Raise `Rejected` for one that could not be stored as it is."""
    names = flavor.names
    given = [
        ("username", names.username, source.username),
        ("email", names.email, source.email),
        ("firstName", names.first_name, source.first_name),
        ("lastName", names.last_name, source.last_name),
    ]
    for detail, text in source.details.items():
        if detail in names.details:
            given.append((detail.value, names.details[detail], text))
        elif text and detail is Detail.MANAGER:
            raise UnknownManager(text)
        elif text:
            message = f"This directory has no attribute for {detail}. The backend's attributes can name one."
            raise Unsupported(message, field=detail.value)
    fields = [Field(name, attribute, text) for name, attribute, text in given if text is not None]
    texts: dict[str, str] = {}
    for field in fields:
        if demand := _unmet_demand(flavor, field):
            raise Rejected(f"In this directory, {field.name} must {demand}.", field=field.name)
        if texts.setdefault(field.attribute.lower(), field.text) != field.text:
            message = (
                f"In this directory, {field.name} shares the attribute {field.attribute} with another field."
            )
            raise Rejected(message, field=field.name)
    return fields


def new_attributes(flavor: Flavor, new: NewUser, fields: list[Field], dn: Dn) -> dict[str, Values]:
    attributes: dict[str, Values] = {name.lower(): [_BLANK] for name in flavor.required}
    attributes["objectclass"] = flavor.user_classes
    if not _holds_a_field(flavor, flavor.names.full_name):
        attributes[flavor.names.full_name.lower()] = [_full_name(new.username, new.first_name, new.last_name)]
    attributes |= {name.lower(): [value] for name, value in dn.rdn}
    return attributes | {field.attribute.lower(): [field.text] for field in fields if field.text}


def changed_dn(entry: Entry, fields: list[Field]) -> Dn:
    """A value that names the entry can be changed only by renaming the entry."""
    naming = {field.attribute.lower(): field for field in fields if _names_entry(entry, field.attribute)}
    for field in naming.values():
        if not field.text:
            raise Rejected(
                f"The user's entry is named by {field.name}, so it cannot be empty.", field=field.name
            )
    rdn = tuple(
        (name, naming[name.lower()].text if name.lower() in naming else value) for name, value in entry.dn.rdn
    )
    return entry.dn if rdn == entry.dn.rdn else entry.dn.renamed(rdn)


def dn_following_username(flavor: Flavor, entry: Entry, dn: Dn, fields: list[Field]) -> Dn:
    """Such as `cn=ann` for the username ann."""
    old = comparable(username_of(flavor, entry))
    new = next((field.text for field in fields if field.name == "username"), None)
    (attribute, value), *others = dn.rdn
    if new is None or others or _holds_a_field(flavor, attribute) or comparable(value) != old:
        return dn
    return dn.renamed(((attribute, new),))


def changed_attributes(flavor: Flavor, entry: Entry, fields: list[Field]) -> Attributes:
    """Everything that `changed_dn` does not cover."""
    texts = {field.attribute: field.text for field in fields}
    texts = _derived_texts(flavor, entry, texts) | texts
    return {
        attribute: _values(flavor, entry, attribute, text)
        for attribute, text in texts.items()
        if not _names_entry(entry, attribute)
    }


def _unmet_demand(flavor: Flavor, field: Field) -> str | None:
    text = field.text
    if not text:
        return "not be empty" if field.name == "username" else None
    if not is_plain_text(text):
        return "be valid text of at most 1024 characters"
    if not text.strip():
        return "not be blank"
    if field.name in ("username", "email") and text != text.strip():
        return "not begin or end with a space"
    rule = flavor.rules.get(field.attribute.lower())
    return rule.demand if rule and not rule.allows(text) else None


def _derived_texts(flavor: Flavor, entry: Entry, texts: dict[str, str]) -> dict[str, str]:
    """Values that merely repeat a field follow it. One that somebody has chosen stays."""
    names = flavor.names
    before = [entry.text(name) for name in (names.first_name, names.last_name)]
    after = [texts.get(name, entry.text(name)) for name in (names.first_name, names.last_name)]
    old_username = username_of(flavor, entry)
    username = texts.get(names.username, old_username)
    derived = {}
    if entry.text(names.full_name) == _full_name(old_username, *before):
        derived[names.full_name] = _full_name(username, *after)
    for alias in flavor.login_aliases:
        local_part, _, domain = (entry.text(alias) or "").rpartition("@")
        if names.username in texts and comparable(local_part) == comparable(old_username):
            derived[alias] = f"{username}@{domain}"
    return {
        name: text
        for name, text in derived.items()
        if text != entry.text(name) and not _holds_a_field(flavor, name)
    }


def _values(flavor: Flavor, entry: Entry, attribute: str, text: str) -> list[str]:
    if not text:
        return [_BLANK] if attribute.lower() in flavor.required else []
    # Only the value that is shown is replaced, and the new one goes first so as to be shown in turn.
    replaced = {"", comparable(text), comparable(entry.text(attribute) or "")}
    return [text, *(other for other in entry.texts(attribute) if comparable(other) not in replaced)]


def _full_name(username: str, *parts: str | None) -> str:
    return " ".join(filter(None, parts)) or username


def _holds_a_field(flavor: Flavor, attribute: str) -> bool:
    names = flavor.names
    return attribute.lower() in map(
        str.lower, (names.username, names.email, names.first_name, names.last_name)
    )


def _names_entry(entry: Entry, attribute: str) -> bool:
    return any(name.lower() == attribute.lower() for name, _ in entry.dn.rdn)
