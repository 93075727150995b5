"""Keycloak's search narrows the field, and must never lose a match."""

import sys

from idgate.backends.keycloak.search import narrowing
from idgate.backends.model import fold


def test_the_fragment_is_in_every_text_that_matches_even_if_only_ascii_is_lowered():
    letters = (chr(point) for point in range(128, sys.maxunicode + 1))
    in_disguise = [letter for letter in letters if any(part.isascii() for part in fold(letter))]
    assert {"ß", "ﬃ", "İ", "\N{KELVIN SIGN}"} <= set(in_disguise)

    for letter in [*in_disguise, "É", "e\u0301"]:
        for before in ["", "Bo", "s", "f", "ff", "é"]:
            for after in ["", "Bo", "t", "i", "s", "l", "é"]:
                text = before + letter + after
                in_database, folded = text.encode().lower().decode(), fold(text)
                for start in range(len(folded)):
                    for end in range(start + 1, len(folded) + 1):
                        assert narrowing(folded[start:end]).strip("*") in in_database, (text, start, end)


def test_ordinary_text_narrows_and_keycloaks_own_syntax_never_passes():
    assert narrowing("Ann") == "*ann*"
    assert narrowing("jo@example.com") == "*jo@example.com*"
    assert narrowing('id:"x" b*c%_') == "*d*"
    assert narrowing("李") == "*"


async def test_letters_that_fold_to_others_are_found(realm):
    await realm.add("ann", last_name="Großmann")
    await realm.add("bob", last_name="Rene\u0301e")

    assert await realm.names(search="GROSSMANN") == ["ann"]
    assert await realm.names(search="renée") == ["bob"]
