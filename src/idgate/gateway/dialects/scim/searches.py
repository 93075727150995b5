"""A search: what can be looked up for it, and the filtering and sorting of whatever was found."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from scim2_models import Resource, SearchRequest
from scim2_models.path import Comparison, FilterNode, LogicalExpr, Not, Present, ValuePath

from idgate.gateway.dialects.documents import Document
from idgate.gateway.dialects.scim.shapes import MAX_COMPARISONS, USERS, Kind, ScimRefusal

T = TypeVar("T")

Lookup = tuple[str, str]
"""An attribute's name in lower case, without `.value`, and the text that it equals."""

_LARGEST_OFFSET = 2**31 - 1
_NEVER_SHOWN = {"password", "meta.lastmodified"}
_HAVE_PARTS = {"name", "meta", "manager"}


@dataclass(frozen=True)
class Search:
    request: SearchRequest[Any]
    models: Mapping[Kind, type[Resource[Any]]]

    @property
    def first(self) -> int:
        return min(self.request.start_index_0 or 0, _LARGEST_OFFSET)

    @property
    def size(self) -> int:
        return self.request.count or 0

    def is_plain(self, kinds: Sequence[Kind]) -> bool:
        """Whether it asks for everything, in the backend's order. SCIM sorts groups in any case."""
        own_order = "username" if list(kinds) == [USERS] else None
        sort_by, descending = self.request.sort_by, self.request.sort_order == "descending"
        return not self.request.filter and (not sort_by or (sort_by.lower() == own_order and not descending))

    def mentions(self, name: str) -> bool:
        """It may err towards yes. The library takes `user_name` for `userName`."""
        text = f"{self.request.filter or ''} {self.request.sort_by or ''}"
        return name.lower() in text.lower().replace("_", "")

    def lookups(self, kind: Kind, keys: Sequence[str]) -> list[Lookup] | None:
        """Together they find all that matches, and perhaps more. `keys` has the cheapest first."""
        return _lookups(self.request.filter.ast, kind, keys) if self.request.filter else None

    def selected(self, candidates: Iterator[tuple[Kind, Document, T]]) -> list[T]:
        """The third of each match, in order. Only the attributes that matter are given to the library."""
        matters = functools.cache(self.mentions)
        condition, matches = self.request.filter, {}
        for kind, document, item in candidates:
            resource = self.models[kind].model_validate(
                {key: document[key] for key in document if matters(key)}
            )
            if not condition or condition.match(resource):
                matches[id(resource)] = resource, item
        return [matches[id(each)][1] for each in self.request.sort(each for each, _ in matches.values())]


def check_search(request: SearchRequest[Any], kinds: Sequence[Kind]) -> None:
    """The library would find nothing for what is never shown, and a tool would believe that."""
    never_shown = _NEVER_SHOWN | (set() if USERS in kinds else {"meta.created"})
    if request.sort_by and _plain_name(request.sort_by) in never_shown:
        raise ScimRefusal("invalidPath", f"There is no {request.sort_by} to sort by.")
    terms = _terms(request.filter.ast) if request.filter else []
    if len(terms) > MAX_COMPARISONS:
        raise ScimRefusal("invalidFilter", f"A filter has at most {MAX_COMPARISONS} comparisons.")
    for term in terms:
        name = _plain_name(term.attr_path)
        if name in never_shown:
            raise ScimRefusal("invalidFilter", f"There is no {term.attr_path} to filter by.")
        if name in _HAVE_PARTS and isinstance(term, Comparison) and term.value is not None:
            raise ScimRefusal("invalidFilter", f"Compare one of the parts of {term.attr_path}.")


def _terms(node: FilterNode) -> list[Comparison | Present]:
    match node:
        case LogicalExpr(terms=terms):
            return [each for term in terms for each in _terms(term)]
        case Not(expr=inner) | ValuePath(val_filter=inner):
            return _terms(inner)
    return [node] if isinstance(node, Comparison | Present) else []


def _plain_name(path: object) -> str:
    return str(path).rpartition(":")[2].lower().replace("_", "")


def values_equalled(node: FilterNode) -> list[str] | None:
    """Of a filter such as `value eq "a" or value eq "b"`, and None for any other."""
    terms = node.terms if isinstance(node, LogicalExpr) and node.op == "or" else (node,)
    found = [_equality(term) for term in terms]
    return [each[1] for each in found if each] if all(each and each[0] == "value" for each in found) else None


def _equality(node: FilterNode) -> Lookup | None:
    if not (isinstance(node, Comparison) and node.op == "eq" and isinstance(node.value, str)):
        return None
    path = node.attr_path
    return (path.attr.lower(), node.value) if (path.sub_attr or "value").lower() == "value" else None


def _lookups(node: FilterNode, kind: Kind, keys: Sequence[str]) -> list[Lookup] | None:
    match node:
        case Comparison(attr_path=path) if _is_own(path.uri, kind):
            lookup = _equality(node)
            return [lookup] if lookup and lookup[0] in keys else None
        case ValuePath(attr_path=path) if _is_own(path.uri, kind) and path.attr.lower() in keys:
            inner = _lookups(node.val_filter, kind, ["value"])
            return inner and [(path.attr.lower(), text) for _, text in inner]
        case LogicalExpr(op=op, terms=terms):
            found = [lookups for term in terms if (lookups := _lookups(term, kind, keys))]
            if op == "and":
                return min(found, key=lambda each: max(keys.index(key) for key, _ in each), default=None)
            return [lookup for each in found for lookup in each] if len(found) == len(terms) else None
    return None


def _is_own(urn: str | None, kind: Kind) -> bool:
    return urn is None or urn.lower() == kind.schema.lower()
