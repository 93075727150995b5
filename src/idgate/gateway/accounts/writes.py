"""Carries out writes: one at a time for each user and name, and with the sessions that they end."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from dataclasses import replace
from enum import Enum, auto
from functools import partial

from idgate.backends.directory import Directory
from idgate.backends.errors import OutcomeUnknown, PartiallyApplied, Unavailable, UserNotFound
from idgate.backends.model import User, UserChanges, Validity, fold
from idgate.backends.steps import Step, already_done, apply_all
from idgate.gateway.accounts.access import Mandate
from idgate.gateway.accounts.audit import Audit, Record
from idgate.gateway.accounts.audited_fields import describe_creation, describe_update, describe_wish
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.fields import check_label
from idgate.gateway.accounts.planning import plan_creation, plan_update
from idgate.gateway.accounts.rights import Limits
from idgate.gateway.accounts.validity import plan_validity
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.state.labels import Kind, Label, LabelChange, Labels
from idgate.gateway.state.revocations import Revocations
from idgate.gateway.state.turns import Turns
from idgate.gateway.state.validities import Validities
from idgate.support.clock import now_ms

Precondition = Callable[[User], None]
"""Sees the user as the backend has it just before the write, and raises to stop the write."""


class Manner(Enum):
    SINGLE = auto()
    BULK = auto()
    """One of many, which share what they read of the tenant's roles and groups."""
    REHEARSAL = auto()
    """One of many, checked and not made."""


def any_state(_user: User) -> None:
    """The precondition that always holds."""


class Writes:
    def __init__(
        self, revocations: Revocations, validities: Validities, labels: Labels, turns: Turns, audit: Audit
    ) -> None:
        self.audit = audit
        self.validities = validities
        self.labels = labels
        self._revocations = revocations
        self._turns = turns

    async def create(self, mandate: Mandate, edit: UserEdit, manner: Manner, *, invite: bool) -> str:
        """Return the id, which in a rehearsal is empty."""
        tenant = mandate.tenant
        async with self._writing(mandate, "user.create", None, edit, manner) as (directory, record):
            limits = await mandate.authority()
            validity, edit = await _with_dates(directory, Validity(), edit, enabled=True)
            new = await plan_creation(directory, edit, limits, invite=invite)
            if manner is Manner.REHEARSAL:
                await directory.rehearse(None, new)
                return ""
            describe_creation(record, new, validity, edit.label)
            await record.begin()
            user_id = await directory.create_user(new)
            record.concerns(user_id=user_id)

            async def take_back() -> None:
                await directory.delete_user(await directory.get_user(user_id))

            dates = [self._keeping(tenant, user_id, validity)] if validity != Validity() else []
            label = self.relabelling(tenant, "user", user_id, edit.label)
            await apply_all([already_done("create the user", take_back), *dates, *label])
            return user_id

    async def update(
        self, mandate: Mandate, user_id: str, edit: UserEdit, manner: Manner, precondition: Precondition
    ) -> bool:
        """Return whether anything was to change."""
        tenant = mandate.tenant
        async with self._writing(mandate, "user.update", user_id, edit, manner) as (directory, record):
            limits = await mandate.authority()
            user = await _target(directory, user_id, limits, precondition, record)
            before = self.validities.of(tenant.name, user_id)
            validity, edit = await _with_dates(directory, before, edit, enabled=user.enabled)
            changes = await plan_update(directory, user, edit, limits)
            label = self.relabelling(tenant, "user", user_id, edit.label)
            differs = changes != UserChanges() or validity != before or bool(label)
            if manner is Manner.REHEARSAL:
                await directory.rehearse(user, changes)
                return differs
            # Even if already disabled, so that repeating a half-failed request completes it.
            ends_sessions = edit.enabled is False or changes.password is not None
            describe_update(record, changes, before, validity, edit.label)
            if differs:
                await record.begin(is_urgent=ends_sessions)
            if changes.enabled:
                # Whoever disabled the user may not have ended the sessions, and none may revive.
                await self.end_sessions(tenant, user_id)
            async with self.ending_sessions(tenant, user_id) if ends_sessions else nullcontext():
                write = Step("change the user", partial(directory.update_user, user, changes))
                if validity == before and not label:
                    await write.apply()
                elif validity == before:
                    await apply_all([*label, write])
                else:
                    # In the order that errs towards disabled if the gateway dies between the two.
                    keep = self._keeping(tenant, user_id, validity)
                    both = [keep, write] if edit.dates and not changes.enabled else [write, keep]
                    await apply_all([*label, *both])
            return differs

    async def follow_dates(self, tenant: Tenant, user_id: str) -> bool:
        """Disable or enable the user as the validity dates now demand. Return whether it had to."""
        return await self.update(
            Mandate(tenant, _unlimited, None), user_id, UserEdit(), Manner.SINGLE, any_state
        )

    async def keep_disabled(self, tenant: Tenant, user_id: str) -> None:
        """For a user who is being disabled elsewhere, and whom no start date may enable."""
        if (validity := self.validities.of(tenant.name, user_id)).suspended:
            await self.validities.keep(tenant.name, user_id, replace(validity, suspended=False))

    async def delete(
        self, mandate: Mandate, user_id: str, manner: Manner, precondition: Precondition
    ) -> None:
        tenant = mandate.tenant
        async with self._writing(mandate, "user.delete", user_id, UserEdit(), manner) as (directory, record):
            user = await _target(directory, user_id, await mandate.authority(), precondition, record)
            if manner is Manner.REHEARSAL:
                return
            await record.begin()
            # A user restored from a backup has the old id. First, since a deletion cannot be repeated.
            await self._revocations.revoke(tenant.name, user_id)
            await directory.delete_user(user)
            await self.labels.forget(tenant.name, "user", user_id)
            if self.validities.of(tenant.name, user_id) != Validity():
                with suppress(Unavailable):  # dates without a user do no harm
                    await self.validities.keep(tenant.name, user_id, Validity())

    def _keeping(self, tenant: Tenant, user_id: str, validity: Validity) -> Step:
        keep = partial(self.validities.keep, tenant.name, user_id)
        before = self.validities.of(tenant.name, user_id)
        return Step("keep the validity dates", partial(keep, validity), partial(keep, before))

    def relabelling(self, tenant: Tenant, kind: Kind, subject_id: str, change: LabelChange) -> list[Step]:
        async def keep(label: Label) -> None:
            with tenant.cache.writing(None):
                await self.labels.keep(tenant.name, kind, subject_id, label)

        what = "keep externalId and the form of the values"
        return (
            [Step(what, partial(keep, change.after), partial(keep, change.before))] if change.fields else []
        )

    def paused(self, tenant: Tenant) -> AbstractAsyncContextManager[None]:
        """Entered when no write to the tenant's users is under way. None begins until it is left."""
        return self._turns.take((tenant.name, "users"))

    def turn_of(self, tenant: Tenant, user_id: str | None) -> AbstractAsyncContextManager[None]:
        """For a write to the user, or to anything in the tenant, that is carried out elsewhere."""
        return self._exclusively(tenant, user_id, UserEdit())

    def recording(
        self, mandate: Mandate, action: str, manner: Manner = Manner.SINGLE
    ) -> AbstractAsyncContextManager[Record]:
        if manner is Manner.REHEARSAL:
            return self.audit.not_recording(action)
        is_routine = manner is Manner.BULK or mandate.caller is None
        return self.audit.recording(mandate.caller, mandate.tenant, action, is_routine=is_routine)

    @asynccontextmanager
    async def _writing(
        self, mandate: Mandate, action: str, user_id: str | None, edit: UserEdit, manner: Manner
    ) -> AsyncIterator[tuple[Directory, Record]]:
        tenant = mandate.tenant
        async with (
            self._exclusively(tenant, user_id, edit),
            self.recording(mandate, action, manner) as record,
        ):
            record.concerns(user_id=user_id, username=edit.username)
            describe_wish(record, edit)
            check_label(edit.label.after)
            yield tenant.for_writing(in_bulk=manner is not Manner.SINGLE), record

    def _exclusively(
        self, tenant: Tenant, user_id: str | None, edit: UserEdit
    ) -> AbstractAsyncContextManager[None]:
        # LDAP has no unique index, so two claims to one name must not overlap either.
        claims = [(tenant.name, "name", fold(name)) for name in (edit.username, edit.email) if name]
        claims += [(tenant.name, "user", user_id)] if user_id else []
        return self._turns.take(*claims, shared=[(tenant.name, "users")])

    @asynccontextmanager
    async def ending_sessions(self, tenant: Tenant, user_id: str) -> AsyncIterator[None]:
        """After the write, so that a login which races it is ended too, and a refused write ends nothing."""
        try:
            yield
        except OutcomeUnknown:
            with suppress(Unavailable):
                await self.end_sessions(tenant, user_id)
            raise
        try:
            await self.end_sessions(tenant, user_id)
        except Unavailable as error:
            raise PartiallyApplied(
                str(error), applied=["change the user"], uncertain=["end the user's sessions"]
            ) from error

    async def end_sessions(self, tenant: Tenant, user_id: str) -> None:
        try:
            await self._revocations.revoke(tenant.name, user_id)
        finally:
            if tenant.tokens:
                with suppress(UserNotFound):
                    await tenant.tokens.end_sessions(user_id)


async def _target(
    directory: Directory, user_id: str, limits: Limits, precondition: Precondition, record: Record
) -> User:
    user = await directory.get_user(user_id)
    record.concerns(username=user.username)
    limits.check_target(user)
    precondition(user)
    return user


async def _with_dates(
    directory: Directory, before: Validity, edit: UserEdit, *, enabled: bool
) -> tuple[Validity, UserEdit]:
    if any(moment is not None for moment in edit.dates.values()):
        await directory.require_disabling()
    return plan_validity(before, edit, enabled=enabled, now_ms=now_ms())


async def _unlimited() -> Limits:
    return Limits()
