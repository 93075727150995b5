"""What validity dates mean for `enabled`."""

from dataclasses import replace

from idgate.backends.errors import Conflict, Rejected
from idgate.backends.model import Validity
from idgate.gateway.accounts.edit import UserEdit


class OutsideValidity(Conflict):
    code = "outside_validity"

    def __init__(self) -> None:
        message = "The user cannot be enabled outside the validity dates. Change startDate or endDate."
        super().__init__(message, field="enabled")


def plan_validity(
    before: Validity, edit: UserEdit, *, enabled: bool, now_ms: int
) -> tuple[Validity, UserEdit]:
    """The validity to keep, and the edit that goes with it. `enabled` is the user's present state."""
    after = Validity(edit.dates.get("start_ms", before.start_ms), edit.dates.get("end_ms", before.end_ms))
    if after.start_ms is not None and not after.covers(after.start_ms):
        raise Rejected("endDate lies before startDate.", field="endDate")
    if edit.disabled_by_dates:
        edit = replace(edit, enabled=None)
    if after.covers(now_ms):
        return after, replace(edit, enabled=True) if before.suspended and edit.enabled is None else edit
    if edit.enabled and not edit.dates:
        raise OutsideValidity
    as_before = edit.enabled is None
    suspended = (enabled or before.suspended) if as_before else bool(edit.enabled)
    return replace(after, suspended=suspended), replace(
        edit, enabled=False if enabled or not as_before else None
    )
