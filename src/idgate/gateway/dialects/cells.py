"""Text in a spreadsheet's cell: never a formula, and the same when it is read again."""

import re
from collections.abc import Container, Iterable

# After a semicolon too: a spreadsheet that splits on those starts a cell there, quotes or not.
_FORMULA = r"""'*(?:[^\S\t\r\n]|")*[=+\-@\uff1d\uff0b\uff0d\uff20]"""
_INNER_FORMULA = re.compile(f"(?<=[;\t\r\n])(?={_FORMULA})")
_INNER_GUARD = re.compile(f"(?<=[;\t\r\n])'(?={_FORMULA})")
_LIST_ITEM = re.compile(r"(?:\\.|[^|\n])+", re.DOTALL)


def to_cell(text: str) -> str:
    return ("'" if _needs_guard(text) else "") + _INNER_FORMULA.sub("'", text)


def from_cell(cell: str) -> str:
    """Spaces around what a person has typed do not count."""
    text = _INNER_GUARD.sub("", cell)
    return text[1:] if text.startswith("'") and _needs_guard(text[1:]) else text.strip()


def to_list(names: Iterable[str]) -> str:
    return "|".join(re.sub(r"[\\|\n]", r"\\\g<0>", name) for name in names)


def from_list(text: str, known: Container[str]) -> list[str]:
    """People also part names with commas or semicolons, which a name itself may hold."""
    names = []
    for item in _LIST_ITEM.findall(text):
        name = re.sub(r"\\([\\|\n])", r"\1", item)
        parts = [part.strip() for part in re.split("[,;]", name) if part.strip()]
        if name in known:
            names.append(name)
        else:
            names += (
                parts
                if name.strip() not in known and all(part in known for part in parts)
                else [name.strip()]
            )
    return names


def _needs_guard(text: str) -> bool:
    inner = text.lstrip("'")
    return inner != inner.strip() or re.match(_FORMULA, text) is not None
