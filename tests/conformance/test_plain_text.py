"""Users' text stays text in filters, DNs, URLs and SQL."""

from contextlib import suppress

import pytest

from idgate.backends.errors import Rejected, UserNotFound
from idgate.backends.model import Verdict
from tests.servers.site import PASSWORD

AWKWARD = [
    *["an*", "a(n)n", "a\\2a", "a,ou=x", "a/b/c", "who?", "#ann", "100%", "a%2Fb", "../x", "...", "a+b=c"],
    *["o'neil", 'say"hi"', "<b>;x", "a b c", "李小龙", "مريم", "😀😀😀"],
]


async def test_an_awkward_name_is_stored_as_it_is_or_refused_by_field(people, directory):
    bystander = await people.add("ann", password=PASSWORD)
    stored, refused_fields = [], set()
    for text in AWKWARD:
        try:
            user = await people.add(text, last_name=text, password=PASSWORD, groups=["staff"])
        except Rejected as refusal:
            refused_fields.add(refusal.field)
            continue
        stored.append(text)
        assert (user.username, user.last_name, len(user.groups)) == (text, text, 1)
        assert await people.names(search=text) == [text]
        assert await people.verdict(text, PASSWORD) is Verdict.RIGHT
        renamed = await people.change(user, username=f"{text}-off")
        assert (renamed.username, renamed.groups) == (f"{text}-off", user.groups)
        await directory.delete_user(renamed)

    assert stored
    assert refused_fields <= {"username", "lastName"}
    assert await people.names() == ["ann"]
    assert await directory.get_user(bystander.id) == bystander


async def test_a_user_has_one_id_and_nothing_else_finds_the_user(people, directory):
    ann = await people.add("ann")
    near_misses = [ann.id.upper(), f"{ann.id} ", f"{{{ann.id}}}", ann.id.replace("-", ""), ann.id[:-1] + "*"]
    paths = [f"{ann.id}/", f"{ann.id}?x", f"{ann.id}#", f"{ann.id};x", f"x/../{ann.id}", f"{ann.id}/groups"]
    for user_id in [*near_misses, *paths, *AWKWARD, "", ".", "..", "*", "ann", "count", "profile"]:
        with pytest.raises(UserNotFound):
            await directory.get_user(user_id)


async def test_a_very_long_name_is_kept_or_refused_and_never_looks_like_an_outage(people):
    for name in ("a" * 236, "b" * 255, "研" * 85, "," * 100):
        with suppress(Rejected):
            await people.add(name)
            assert name in await people.names()
