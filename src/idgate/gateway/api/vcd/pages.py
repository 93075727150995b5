"""The envelope around every list, with its filter, order and paging."""

import json
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Annotated, Any, Generic, TypeVar
from urllib.parse import urlencode

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel
from typing_extensions import TypedDict

from idgate.backends.errors import Rejected
from idgate.gateway.api.vcd import fiql
from idgate.gateway.api.web.replies import read_reply
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects.documents import Document

T = TypeVar("T")


class Page(TypedDict, Generic[T]):
    resultTotal: int
    pageCount: int
    page: int
    pageSize: int
    associations: list[Any]
    values: list[T]


class PageQuery(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, use_attribute_docstrings=True)

    filter: str = ""
    """FIQL, without regard to case."""
    filter_encoded: bool = False
    """The filter's values are percent-encoded once more."""
    sort_asc: str = ""
    """The field to order by."""
    sort_desc: str = ""
    """The same, from last to first."""
    page: Annotated[int, Field(ge=1, le=2**24)] = 1
    """From 1."""
    page_size: Annotated[int, Field(ge=0, le=128)] = 25
    """With 0 only the total comes back."""

    @property
    def first(self) -> int:
        return (self.page - 1) * self.page_size


def select(
    documents: Iterable[Document], query: PageQuery, fields: Collection[str]
) -> tuple[list[Document], int]:
    """The page, and how many match."""
    order = query.sort_asc or query.sort_desc
    if (query.sort_asc and query.sort_desc) or (order and order not in fields):
        raise Rejected(f"Either sortAsc or sortDesc takes one of {', '.join(fields)}.", field="sortAsc")
    matches = fiql.parse(query.filter, fields, encoded=query.filter_encoded) if query.filter else None
    found = list(filter(matches, documents))
    if order:
        found.sort(key=lambda document: list(fiql.values_at(document, order)), reverse=bool(query.sort_desc))
    return found[query.first : query.first + query.page_size], len(found)


def page_reply(
    request: web.Request,
    public_url: str,
    query: PageQuery,
    values: Sequence[Document],
    total: int,
    reading: Reading,
) -> web.Response:
    count = math.ceil(total / query.page_size) if query.page_size else 0
    page = Page(
        resultTotal=total,
        pageCount=count,
        page=query.page,
        pageSize=query.page_size,
        associations=[],
        values=list(values),
    )
    reply = read_reply(request, json.dumps(page).encode(), reading)
    for relation, number in [("nextPage", query.page + 1), ("lastPage", count)] if query.page < count else []:
        parameters = query.model_dump(by_alias=True, exclude_defaults=True) | {"page": number}
        address = f"{public_url}{request.rel_url.raw_path}?{urlencode(parameters)}"
        reply.headers.add("Link", f'<{address}>;rel="{relation}";type="application/json"')
    return reply
