import pytest

from idgate.backends.errors import OutcomeUnknown, PartiallyApplied, Rejected, Unavailable
from idgate.backends.steps import Step, apply_all


class Script:
    def __init__(self):
        self.calls = []

    def step(self, name, *, fails=None, undo_fails=None, undoable=True, **options):
        def action(call, error):
            async def run():
                self.calls.append(call)
                if error:
                    raise error("It broke.")

            return run

        undo = action(f"undo {name}", undo_fails) if undoable else None
        return Step(name, action(name, fails), undo, **options)


@pytest.fixture
def script():
    return Script()


async def test_a_refused_step_undoes_the_earlier_ones_in_reverse(script):
    with pytest.raises(Rejected):
        await apply_all(
            [script.step("a"), script.step("b"), script.step("c", fails=Rejected), script.step("d")]
        )
    assert script.calls == ["a", "b", "c", "undo b", "undo a"]


async def test_a_step_without_an_answer_is_undone_too(script):
    with pytest.raises(OutcomeUnknown) as failure:
        await apply_all([script.step("a"), script.step("b", fails=OutcomeUnknown)])
    assert script.calls == ["a", "b", "undo b", "undo a"]
    assert not isinstance(failure.value, PartiallyApplied)


async def test_what_cannot_be_undone_is_named(script):
    steps = [
        script.step("a", undo_fails=Unavailable),
        script.step("b"),
        script.step("c", undo_fails=OutcomeUnknown),
        script.step("d", fails=OutcomeUnknown, undoable=False),
    ]
    with pytest.raises(PartiallyApplied) as failure:
        await apply_all(steps)
    assert str(failure.value) == "It broke. Applied: a. Possibly applied: c; d. Nothing else was changed."


async def test_deleting_a_new_user_takes_the_later_steps_with_it(script):
    create = script.step("create", undoes_the_rest=True)
    with pytest.raises(Rejected):
        await apply_all([create, script.step("b", undoable=False), script.step("c", fails=Rejected)])
    assert script.calls == ["create", "b", "c", "undo create"]
