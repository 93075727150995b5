"""SCIM's names and messages, without the library."""

import hashlib
import json
from dataclasses import dataclass
from typing import Annotated, Any, Literal
from urllib.parse import quote

from pydantic import BeforeValidator, Field, model_validator

from idgate.backends.errors import Rejected
from idgate.gateway.dialects.documents import Document, Shape, each_once, keys_of

USER = "urn:ietf:params:scim:schemas:core:2.0:User"
GROUP = "urn:ietf:params:scim:schemas:core:2.0:Group"
ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
MESSAGES = "urn:ietf:params:scim:api:messages:2.0:"

# A longer page would make a Keycloak tenant read everyone.
MAX_PAGE = 100
MAX_BULK_OPERATIONS = 100
MAX_PATCH_OPERATIONS = 1000
MAX_VALUES = 100
MAX_PATH_LENGTH = 1024
MAX_FILTER_LENGTH = 4096
MAX_COMPARISONS = 50

# For a bulk request that is refused whole, and for a step that names neither users nor groups.
BULK_ACTION = "bulk.submit"

_VERBS = {"POST": "create", "PUT": "update", "PATCH": "update", "DELETE": "delete"}
_LONGEST_DETAIL = 400


class ScimRefusal(Rejected):
    def __init__(self, scim_type: str, message: str) -> None:
        super().__init__(message[:_LONGEST_DETAIL])
        self.scim_type = scim_type


@dataclass(frozen=True)
class Kind:
    name: str
    schema: str

    @property
    def endpoint(self) -> str:
        return f"{self.name}s"

    def action(self, method: str) -> str:
        """What the audit trail calls a write."""
        return f"{self.name.lower()}.{_VERBS[method]}"

    def location(self, base: str, resource_id: str) -> str:
        return f"{base}/{self.endpoint}/{quote(resource_id, safe='')}"


USERS, GROUPS = Kind("User", USER), Kind("Group", GROUP)


def version_of(*content: object) -> str:
    return f'W/"{hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]}"'


def by_lower_name(document: Document) -> Document:
    """Names are the same in any case."""
    return each_once((key.lower(), value) for key, value in document.items())


class Message(Shape):
    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        known = {key.lower(): key for key in keys_of(cls)}
        return each_once((known.get(key.lower()) or str(key), value) for key, value in given.items())


def _lower(given: object) -> object:
    return given.lower() if isinstance(given, str) else given


class PatchOperation(Message):
    op: Annotated[Literal["add", "replace", "remove"], BeforeValidator(_lower)]
    """In any case."""
    path: Annotated[str, Field(max_length=MAX_PATH_LENGTH)] | None = None
    value: Any = None


class PatchRequest(Message):
    schemas: Annotated[list[Literal["urn:ietf:params:scim:api:messages:2.0:PatchOp"]], Field(min_length=1)]
    operations: Annotated[
        list[PatchOperation], Field(alias="Operations", min_length=1, max_length=MAX_PATCH_OPERATIONS)
    ]


class BulkOperation(Message):
    method: Literal["POST", "PUT", "PATCH", "DELETE"]
    path: Annotated[str, Field(max_length=MAX_PATH_LENGTH)]
    bulk_id: Annotated[str, Field(max_length=255)] | None = None
    version: Annotated[str, Field(max_length=255)] | None = None
    data: dict[str, Any] | None = None


class BulkRequest(Message):
    schemas: Annotated[
        list[Literal["urn:ietf:params:scim:api:messages:2.0:BulkRequest"]], Field(min_length=1)
    ]
    fail_on_errors: Annotated[int, Field(ge=0)] | None = None
    operations: Annotated[list[BulkOperation], Field(alias="Operations")]
    """At most 100."""
