"""Applies one row, so that doing it again after a crash or an outage comes to the same."""

import asyncio
from dataclasses import dataclass, replace

from idgate.backends.errors import Refused, Rejected
from idgate.backends.model import Detail, Verdict
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.errors import NoSuchUser
from idgate.gateway.accounts.service import UserManager
from idgate.gateway.cache.store import Reading
from idgate.gateway.jobs.model import Job, Outcome, PendingRow, Phase, Result
from idgate.gateway.jobs.store import JobStore
from idgate.gateway.state.sealing import Sealer


@dataclass(frozen=True)
class RowWork:
    store: JobStore
    sealer: Sealer
    job: Job
    users: UserManager
    row: PendingRow

    async def apply(self) -> None:
        """Raise `Unavailable` for a row that has to be tried again."""
        user_id = None
        try:
            user_id = await self._id_of(self.row.username)
            if self.row.edit is None:
                result = await self._delete(user_id)
            elif self.row.phase is Phase.MANAGERS:
                result = await self._add_manager(user_id, self.row.edit)
            else:
                edit, later = await self._without_missing_manager(self.row.edit)
                result = await self._create_or_update(user_id, await self._with_password(edit))
                if later and not self.job.rehearsal:
                    return await self.store.leave_for_later(self.job, self.row, result, later)
        except Refused as refusal:
            result = Result.of(refusal, user_id)
        return await self.store.settle(self.job, self.row, result)

    async def _delete(self, user_id: str | None) -> Result:
        if user_id:
            await self._begin("deleted")
            await self.users.delete(user_id)
        elif not self.row.begun:
            await self.users.refuse("user.delete", self.row.username, NoSuchUser())
        return Result("deleted", user_id)

    async def _create_or_update(self, user_id: str | None, edit: UserEdit) -> Result:
        if user_id is None:
            await self._begin("created")
            return Result("created", await self.users.create(edit) or None)
        # The name only finds the user. Its case is no reason for a rename.
        edit = replace(edit, username=None)
        if self.row.begun == "created" and edit.enabled is None:
            edit = replace(edit, enabled=True)  # a half-made user is disabled
        await self._begin(self.row.begun or "updated")
        try:
            changed = await self.users.update(user_id, edit)
        except Rejected as refusal:
            if not (refusal.field == "password" and await self._was_set_before(edit.password)):
                raise
            changed = await self.users.update(user_id, replace(edit, password=None))
        return Result(self.row.begun or ("updated" if changed else "unchanged"), user_id)

    async def _add_manager(self, user_id: str | None, edit: UserEdit) -> Result:
        try:
            if user_id is None:
                raise NoSuchUser
            await self.users.update(user_id, edit)
        except Refused as refusal:
            return Result("failed", user_id, refusal.code, f"All but the manager was applied. {refusal}")
        return Result("created" if self.row.begun == "created" else "updated", user_id)

    async def _without_missing_manager(self, edit: UserEdit) -> tuple[UserEdit, UserEdit | None]:
        name = edit.details.get(Detail.MANAGER)
        if (
            not (name and self.row.manager_in_job)
            or self.row.phase is Phase.CALLER
            or await self._id_of(name)
        ):
            return edit, None
        others = dict(edit.details)
        del others[Detail.MANAGER]
        return replace(edit, details=others), UserEdit(details={Detail.MANAGER: name})

    async def _with_password(self, edit: UserEdit) -> UserEdit:
        if self.row.sealed_password is None:
            return edit
        return replace(edit, password=await asyncio.to_thread(self.sealer.unseal, self.row.sealed_password))

    async def _was_set_before(self, password: str | None) -> bool:
        """A password history refuses the very password that an earlier try has set."""
        if not (self.row.begun and password):
            return False
        check = await self.users.tenant.for_reading().check_password(self.row.username, password)
        return check.verdict is not Verdict.WRONG

    async def _begin(self, intent: Outcome) -> None:
        if not self.job.rehearsal:
            await self.store.begin(self.job, self.row, intent)

    async def _id_of(self, username: str) -> str | None:
        return await self.users.id_of(username, Reading(refresh=True))
