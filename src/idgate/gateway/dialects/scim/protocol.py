"""What the library does for the gateway. It takes milliseconds, so all of it belongs in a thread."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError
from scim2_models import (
    Context,
    ListResponse,
    PatchOp,
    Path,
    ResourceType,
    ResponseParameters,
    Schema,
    SCIMException,
    ScimPolicy,
    ScimProvider,
    ServiceProviderConfig,
)
from scim2_server.service import ScimService, scim_exception_of
from scim2_server.utils import parametrize

from idgate.backends.model import Detail
from idgate.gateway.dialects.documents import Document, as_model, as_object
from idgate.gateway.dialects.scim import shapes
from idgate.gateway.dialects.scim.groups import member_ids
from idgate.gateway.dialects.scim.schemas import schemas_for
from idgate.gateway.dialects.scim.searches import Search, check_search, values_equalled
from idgate.gateway.dialects.scim.shapes import ENTERPRISE, GROUPS, USERS, Kind, ScimRefusal, by_lower_name
from idgate.gateway.dialects.scim.sifting import Sieve, top_name, with_manager_qualified

Projection = ResponseParameters[Any]

_POLICY = ScimPolicy(
    remove_value_as_filter=ScimPolicy.RemoveValue.apply,
    unmatched_path_filter=ScimPolicy.UnmatchedPathFilter.create,
)


@dataclass
class Wish:
    """A body, read. Members are kept from the library, which would need all the others too."""

    whole: Document | None = None
    patch: "PatchOp[Any] | None" = None
    named: set[str] = field(default_factory=set)
    """The attributes that it speaks of, in lower case."""
    members: dict[str, bool] = field(default_factory=dict)
    others_leave: bool = False
    roles: object = None
    groups: object = None
    """Both as given in a whole user."""


_protocols: dict[tuple[frozenset[Detail], int], "Protocol"] = {}
# To build a class the library parses Python source, which can fail if two threads do it at once.
_building = threading.Lock()


def protocol_for(details: frozenset[Detail], max_body_bytes: int) -> "Protocol":
    key = details, max_body_bytes
    if key not in _protocols:
        with _building:
            if key not in _protocols:
                _protocols[key] = Protocol(*key)
    return _protocols[key]


class Protocol:
    def __init__(self, details: frozenset[Detail], max_body_bytes: int) -> None:
        schemas = [Schema.model_validate(schema) for schema in schemas_for(details)]
        extensions = [{"schema": s.id, "required": False} for s in schemas if s.id == ENTERPRISE]
        self._types = {USERS: _resource_type(USERS, extensions), GROUPS: _resource_type(GROUPS, [])}
        provider = ScimProvider.from_discovery(
            schemas, self._types.values(), _features(max_body_bytes), _POLICY
        )
        self._service = ScimService(provider)
        self._models = {kind: self._service.get_model(each) for kind, each in self._types.items()}
        self._kept_alive = self._build_what_requests_need()

    def _build_what_requests_need(self) -> list[object]:
        """Now, under the lock. The library's cache holds a class only while something else does."""
        everything = {"schemas": [f"{shapes.MESSAGES}SearchRequest"]}
        return [
            *(parametrize(ListResponse, model) for model in (Schema, ResourceType)),
            *(parametrize(PatchOp, model) for model in self._models.values()),
            *(self.read_projection(kind, {}) for kind in self._models),
            *(self.read_search(kinds, everything) for kinds in ([USERS], [GROUPS], [USERS, GROUPS])),
        ]

    def describe(self, base: str, endpoint: str, name: str | None) -> Document | None:
        """None if there is nothing of this name."""
        service, location = self._service, f"{base}/{endpoint}"
        with self._library():
            if endpoint == "ServiceProviderConfig":
                return service.service_provider_config(location, {}).body
            listing = (service.schemas if endpoint == "Schemas" else service.resource_types)(
                location, {}
            ).body
        if name is None or listing is None:
            return listing
        return next((each for each in listing["Resources"] if each["id"] == name), None)

    def read_resource(self, kind: Kind, body: object, ignored: set[str]) -> Wish:
        document, model = as_object(body), self._models[kind]
        given = by_lower_name(document)
        wish = Wish(named=set(given), roles=given.get("roles"), groups=given.get("groups"))
        if kind is GROUPS:
            wish.members, wish.others_leave = dict.fromkeys(member_ids(given.get("members")), True), True
            document = {key: value for key, value in document.items() if key.lower() != "members"}
        with self._library():
            sifted = Sieve(kind, model, ignored).resource(document)
            wish.whole = model.model_validate(sifted, scim_ctx=Context.RESOURCE_CREATION_REQUEST).model_dump()
        return wish

    def read_patch(self, kind: Kind, body: object, resource_id: str, ignored: set[str]) -> Wish:
        request, wish, model = as_model(body, shapes.PatchRequest), Wish(), self._models[kind]
        for_library = []
        with self._library():
            for operation in Sieve(kind, model, ignored).operations(request.operations, resource_id):
                wish.named.add(name := top_name(operation["path"]))
                if name == "members":
                    _change_members(wish, **operation)
                else:
                    for_library.append(operation)
            if for_library:
                message = {"schemas": request.schemas, "Operations": for_library}
                wish.patch = parametrize(PatchOp, model).model_validate(
                    message, scim_ctx=Context.RESOURCE_PATCH_REQUEST
                )
        return wish

    def fulfilled(self, kind: Kind, current: Document, wish: Wish) -> Document:
        if wish.whole is not None:
            return wish.whole
        with self._library():
            resource = self._models[kind].model_validate({k: v for k, v in current.items() if k != "members"})
            if wish.patch:
                wish.patch.patch(resource)
            return resource.model_dump()

    def read_projection(self, kind: Kind, query: Mapping[str, str]) -> Projection:
        with self._library():
            _check_lengths(query)
            return self._service.read_response_parameters(self._types[kind], query)

    def projected(self, kind: Kind, document: Document, projection: Projection) -> Document:
        if not (projection.attributes or projection.excluded_attributes):
            return document
        with self._library():
            resource = self._models[kind].model_validate(document)
            return resource.model_dump(
                scim_ctx=Context.RESOURCE_QUERY_RESPONSE, response_parameters=projection
            )

    def read_search(self, kinds: list[Kind], given: object) -> Search:
        _check_lengths(parameters := as_object(given))
        if isinstance(condition := parameters.get("filter"), str):
            parameters = parameters | {"filter": with_manager_qualified(condition)}
        with self._library():
            request, _ = self._service.read_search([self._types[kind] for kind in kinds], parameters)
        check_search(request, kinds)
        return Search(request, self._models)

    @contextmanager
    def _library(self) -> Iterator[None]:
        with self._service.provider, as_refusals():
            yield


@contextmanager
def as_refusals() -> Iterator[None]:
    try:
        yield
    except (SCIMException, ValidationError) as caught:
        error = (scim_exception_of(caught) if isinstance(caught, ValidationError) else caught).to_error()
        raise ScimRefusal(
            error.scim_type or "invalidValue", error.detail or "A value is not valid."
        ) from None


def shows_members(projection: Projection) -> bool:
    if projection.attributes:
        return any(path.model or top_name(path) == "members" for path in projection.attributes)
    return not any(path.attr.lower() == "members" for path in projection.excluded_attributes or ())


def _change_members(wish: Wish, op: str, path: str, value: object) -> None:
    parsed: Path[Any] = Path(path)
    if len(parsed.parts) > 1 or (parsed.value_filter and op != "remove"):
        raise ScimRefusal("mutability", "A member can be added or removed, but not changed.")
    if parsed.value_filter:
        if (ids := values_equalled(parsed.value_filter)) is None or value is not None:
            raise ScimRefusal("invalidFilter", 'Members are removed by a list, or by members[value eq "ID"].')
    else:
        ids = member_ids(value)
        if op == "replace" or (op == "remove" and value is None):
            wish.members, wish.others_leave = {}, True
    wish.members |= dict.fromkeys(filter(None, ids), op != "remove")


def _check_lengths(parameters: Mapping[str, object]) -> None:
    for name, value in parameters.items():
        too_long = len(str(value)) > shapes.MAX_FILTER_LENGTH
        if too_long and name.lower() in ("filter", "sortby", "attributes", "excludedattributes"):
            scim_type = "invalidFilter" if name.lower() == "filter" else "invalidValue"
            raise ScimRefusal(scim_type, f"{name} has more than {shapes.MAX_FILTER_LENGTH} characters.")


def _resource_type(kind: Kind, extensions: list[Document]) -> ResourceType:
    names = {"id": kind.name, "name": kind.name, "endpoint": f"/{kind.endpoint}", "schema": kind.schema}
    return ResourceType.model_validate(names | {"schemaExtensions": extensions})


def _features(max_body_bytes: int) -> ServiceProviderConfig:
    yes = {"supported": True}
    schemes = [
        (
            "oauthbearertoken",
            "Bearer token",
            "A client's long-lived token, or any other that the gateway takes.",
        ),
        ("httpbasic", "Basic", "The name and password of one of the tenant's administrators."),
    ]
    return ServiceProviderConfig.model_validate(
        {
            **dict.fromkeys(("patch", "changePassword", "sort", "etag"), yes),
            "bulk": yes | {"maxOperations": shapes.MAX_BULK_OPERATIONS, "maxPayloadSize": max_body_bytes},
            "filter": yes | {"maxResults": shapes.MAX_PAGE},
            "authenticationSchemes": [
                {"type": kind, "name": name, "description": description}
                for kind, name, description in schemes
            ],
        }
    )
