"""Many writes in one request. Each is made, or refused, like a request of its own."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from typing import Any, TypeAlias
from urllib.parse import unquote

import structlog
from scim2_models import BulkOperation, ConflictException, User
from scim2_server.bulk import BulkPlan, BulkStep
from scim2_server.conditions import Conditions

from idgate.backends.errors import Conflict, DirectoryError
from idgate.gateway.accounts.audit import Attempt
from idgate.gateway.api.scim.collection import Collection, Exchange
from idgate.gateway.api.scim.replies import error_of
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.dialects.documents import Document, as_model, without_absent
from idgate.gateway.dialects.scim.protocol import as_refusals
from idgate.gateway.dialects.scim.references import with_text_hidden, with_text_shown
from idgate.gateway.dialects.scim.shapes import (
    BULK_ACTION,
    GROUPS,
    MAX_BULK_OPERATIONS,
    MESSAGES,
    USERS,
    BulkRequest,
    Kind,
    ScimRefusal,
)

Opener = Callable[[Kind], Awaitable[Collection[Any]]]
Auditor = Callable[[Attempt], AbstractAsyncContextManager[None]]
Operation: TypeAlias = "BulkOperation[Any]"
# The plan wants some type of resource, and uses nothing of one but its id. Too slow to build in a request.
_EMPTY_RESOURCE = User[Any].model_construct()
_AnyOperation = BulkOperation[User[Any]]

_KINDS = {f"/{kind.endpoint}": kind for kind in (USERS, GROUPS)}
_STATUS = {"POST": 201, "PUT": 200, "PATCH": 200, "DELETE": 204}

log = structlog.get_logger()


async def run_bulk(
    body: object, exchange: Exchange, open_collection: Opener, attempting: Auditor
) -> Document:
    plan = await asyncio.to_thread(_plan, body)
    for step in plan:
        operation, resource = plan.operation(step), None
        result: Document = {"method": operation.method, "bulk_id": operation.bulk_id}
        try:
            async with attempting(_attempt(operation, exchange.tenant)):
                operation = await asyncio.to_thread(_resolved, plan, step)
                kind, resource_id = _target(operation)
                result["location"] = resource_id and kind.location(exchange.base, resource_id)
                resource_id = await _apply(await open_collection(kind), resource_id, operation)
            result |= {
                "status": _STATUS[result["method"]],
                "location": kind.location(exchange.base, resource_id),
            }
            resource = _EMPTY_RESOURCE.model_copy(update={"id": resource_id})
        except Exception as error:  # Whatever it is, the caller must learn what became of the others.
            result |= _failure(error)
        plan.record(step, result, resource)
    return {"schemas": [f"{MESSAGES}BulkResponse"], "Operations": list(map(_shown, plan.outcomes()))}


def _plan(body: object) -> BulkPlan:
    request = as_model(body, BulkRequest)
    if len(request.operations) > MAX_BULK_OPERATIONS:
        raise HttpRefusal(
            413, "body_too_large", f"There are more than maxOperations ({MAX_BULK_OPERATIONS})."
        )
    # Unchecked: each one's data is read when its turn comes, like the body of a request.
    given: list[Document] = [dict(each, data=with_text_hidden(each.data)) for each in request.operations]
    operations: list[Operation] = [_AnyOperation.model_construct(**each) for each in given]
    return BulkPlan(operations, request.fail_on_errors or None)


def _attempt(operation: Operation, tenant: str) -> Attempt:
    kind, named = _KINDS.get(operation.endpoint or ""), unquote(operation.resource_id or "")
    action = kind.action(operation.method or "") if kind else BULK_ACTION
    return Attempt(action, tenant, named if kind is USERS else None, named if kind is GROUPS else None)


def _resolved(plan: BulkPlan, step: BulkStep) -> Operation:
    with as_refusals():
        try:
            operation = plan.resolve(step)
        except ConflictException as error:
            raise Conflict(f"{error.detail}."[:300]) from None
    return operation.model_copy(update={"data": with_text_shown(operation.data)})


def _target(operation: Operation) -> tuple[Kind, str | None]:
    kind, resource_id = _KINDS.get(operation.endpoint or ""), operation.resource_id
    if kind is None or (operation.method == "POST") != (resource_id is None):
        raise ScimRefusal("invalidPath", "path must be /Users or /Groups for POST, and else have an id too.")
    if operation.method == "POST" and not operation.bulk_id:
        raise ScimRefusal("invalidValue", "POST needs a bulkId.")
    if operation.method != "DELETE" and operation.data is None:
        raise ScimRefusal("invalidValue", f"{operation.method} needs data.")
    return kind, resource_id and unquote(resource_id)


async def _apply(collection: Collection[Any], resource_id: str | None, operation: Operation) -> str:
    conditions = Conditions(if_match=operation.version)
    if resource_id is None:
        return await collection.create(operation.data)
    if operation.method == "DELETE":
        await collection.delete(resource_id, conditions)
    else:
        change = collection.replace if operation.method == "PUT" else collection.patch
        await change(resource_id, operation.data, conditions)
    return resource_id


def _failure(error: Exception) -> Document:
    if not isinstance(error, DirectoryError):
        log.exception("unexpected error")
        error = HttpRefusal(
            500, "internal_error", "The gateway failed. Its log has more under the request id."
        )
    response = error_of(error)
    return {"status": int(response["status"]), "response": response}


def _shown(result: Document) -> Document:
    renamed = {"bulk_id": None, "bulkId": result["bulk_id"], "status": str(result["status"])}
    return without_absent(result | renamed)
