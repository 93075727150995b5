"""A UserDataStore as the rows of a job, and as the job's report."""

import json
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Any, NotRequired

from typing_extensions import TypedDict

from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.dialects import files, json_files, userro
from idgate.gateway.dialects.context import Context
from idgate.gateway.dialects.documents import as_model, as_object
from idgate.gateway.jobs.model import FinishedRow, Job, Row, Section
from idgate.gateway.jobs.service import Jobs

_REPEATED = {*userro.BLANKS, "admin", "disabled", "locked"}


class UserDataStore(TypedDict):
    """`added` and `modified` both create or update by loginId. Direct roles that are not listed go."""

    added: NotRequired[list[userro.UserRO]]
    modified: NotRequired[list[userro.UserRO]]
    deleted: NotRequired[list[str]]
    deleteFailed: NotRequired[list[userro.UserRO]]
    exception: NotRequired[str]
    message: NotRequired[str]
    localizedException: NotRequired[bool]
    updatedIdMap: NotRequired[dict[str, str]]


def read_rows(body: bytes, context: Context) -> list[Row]:
    def row(item: json_files.Item) -> Row:
        def read() -> UserEdit:
            edit = userro.to_edit(as_model(as_object(item.content, "A user"), userro.UserRO), context)
            return replace(edit, roles=edit.roles or (), temporary_password=False)

        row = files.row_of(item, read)
        # Only what has been checked is repeated: a misspelt key may hold a password.
        return replace(row, echo=_echo(item.content)) if isinstance(row.content, UserEdit) else row

    return list(map(row, json_files.read_data_store(files.decode(body))))


async def report(jobs: Jobs, job: Job) -> AsyncIterator[str]:
    lists: list[tuple[str, Section]] = [("added", "added"), ("modified", "modified")]
    lists += [("deleted", "deleted"), ("deleteFailed", "deleted")]
    yield '{"exception": "", "message": "", "localizedException": true, "updatedIdMap": {}'
    for key, section in lists:
        yield f', "{key}": ['
        separator = ""
        async for rows in jobs.results(job, section, failed_only=key == "deleteFailed"):
            gone = [row.username for row in rows if row.result.outcome != "failed"]
            if shown := gone if key == "deleted" else list(map(_reported, rows)):
                yield separator + json.dumps(shown)[1:-1]
                separator = ", "
        yield "]"
    yield "}"


def _echo(user: Any) -> str:
    repeated = {key: value for key, value in user.items() if key in _REPEATED}
    return json.dumps(repeated | {"roles": [{"name": role["name"]} for role in user.get("roles") or ()]})


def _reported(row: FinishedRow) -> dict[str, object]:
    result, user = row.result, json.loads(row.echo)
    succeeded = result.outcome != "failed"
    if succeeded:
        user["lastAction"] = "Created" if result.outcome == "created" else "Updated"
    else:
        user.pop("roles", None)
    status = {"processed": True, "statusInfo": result.detail or "", "statusInfoOK": succeeded}
    return {"loginId": row.username, **({"id": result.user_id} if result.user_id else {}), **user, **status}
