"""Where `bulkId:` in a bulk step's data means another step. The library would replace it in any text."""

import re
from dataclasses import dataclass

from scim2_server.bulk import BULK_ID_PREFIX

_HOLDS_IDS = re.compile(r"(^|:)(members|manager)(\.value)?$", re.IGNORECASE)


@dataclass(frozen=True)
class _Text:
    text: str


def with_text_hidden(value: object, *, is_id: bool = False) -> object:
    if isinstance(value, list):
        return [with_text_hidden(item, is_id=is_id) for item in value]
    if isinstance(value, dict):
        is_id |= any(key.lower() == "path" and _holds_ids(item) for key, item in value.items())
        return {
            key: with_text_hidden(item, is_id=is_id if key.lower() == "value" else _holds_ids(key))
            for key, item in value.items()
        }
    return (
        _Text(value) if isinstance(value, str) and value.startswith(BULK_ID_PREFIX) and not is_id else value
    )


def with_text_shown(value: object) -> object:
    if isinstance(value, list):
        return list(map(with_text_shown, value))
    if isinstance(value, dict):
        return {key: with_text_shown(item) for key, item in value.items()}
    return value.text if isinstance(value, _Text) else value


def _holds_ids(path: object) -> bool:
    return isinstance(path, str) and bool(_HOLDS_IDS.search(path))
