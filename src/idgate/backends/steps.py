"""All or nothing, on a server that has no transactions."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from idgate.backends.errors import DirectoryError, OutcomeUnknown, PartiallyApplied

Action = Callable[[], Awaitable[object]]


@dataclass(frozen=True)
class Step:
    description: str
    """For the caller, such as "join the group 'sales'"."""
    apply: Action
    undo: Action | None = None
    """Must be harmless if `apply` did nothing. A step that has none goes as late as it can."""
    undoes_the_rest: bool = False
    """Undoing this step takes all later ones with it, as deleting a new user does."""


def already_done(description: str, undo: Action) -> Step:
    """A creation that has just succeeded. A failed one is never undone by name: that may be another's."""
    return Step(description, nothing_to_undo, undo, undoes_the_rest=True)


async def nothing_to_undo() -> None:
    """For a step that only reads, or that need not be undone. One without an undo is reported as applied."""


async def apply_all(steps: Iterable[Step]) -> None:
    """Apply the steps in order. If one fails, undo the others and raise its error, or `PartiallyApplied`."""
    done: list[Step] = []
    for step in steps:
        try:
            await step.apply()
        except DirectoryError as failure:
            doubtful = step if isinstance(failure, OutcomeUnknown) else None
            await _roll_back(done, doubtful, failure)
            raise
        done.append(step)


async def _roll_back(done: list[Step], doubtful: Step | None, failure: DirectoryError) -> None:
    applied: list[str] = []
    uncertain: list[str] = []
    for step in reversed([*done, doubtful] if doubtful else done):
        remains = uncertain if step is doubtful else applied
        if step.undo is None:
            remains.insert(0, step.description)
            continue
        try:
            await step.undo()
        except OutcomeUnknown:
            uncertain.insert(0, step.description)
        except DirectoryError:
            remains.insert(0, step.description)
        else:
            if step.undoes_the_rest:
                applied.clear()
                uncertain.clear()
    if applied or uncertain:
        raise PartiallyApplied(str(failure), applied=applied, uncertain=uncertain) from failure
