"""Moments as text, and as Primavera's pair of `millis` and `wrappedDateTime`."""

import re
from datetime import UTC, datetime, timedelta

from idgate.backends.errors import Rejected

_EPOCH = datetime.fromtimestamp(0, UTC)
_MILLISECOND = timedelta(milliseconds=1)
_DAY_MS = 86_400_000
_EARLIEST_MS, _LATEST_MS = -62_135_596_800_000, 253_402_300_799_999  # the years 1 to 9999
_DAY = r"\d{4}-\d\d-\d\d"


def as_iso(epoch_ms: int) -> str:
    return (_EPOCH + epoch_ms * _MILLISECOND).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def as_pair(epoch_ms: int) -> dict[str, int | str]:
    return {"millis": epoch_ms, "wrappedDateTime": as_iso(epoch_ms)}


def read_moment(field: str, value: object, *, day_means_its_end: bool = False) -> int | None:
    """None for empty text. A time without a zone is UTC."""
    if value == "":
        return None
    moments = _readings(value, day_means_its_end)
    moment = moments.pop() if len(moments) == 1 else None
    if moment is None:
        raise Rejected(
            f"{field} must be like 2030-01-31 or 2030-01-31T12:00:00Z, "
            "or an object whose millis and wrappedDateTime agree.",
            field=field,
        )
    return min(max(moment, _EARLIEST_MS), _LATEST_MS)


def _readings(value: object, day_means_its_end: bool) -> set[int | None]:
    if isinstance(value, str):
        return {_from_text(value, day_means_its_end)}
    if not isinstance(value, dict) or not value.keys() <= {"millis", "wrappedDateTime"}:
        return set()
    millis, text = value.get("millis"), value.get("wrappedDateTime")
    from_text = _from_text(text, day_means_its_end) if isinstance(text, str) else None
    if type(millis) is not int:
        return {from_text} if millis is None else set()
    # The text may be to the second only.
    return {millis} if text is None or from_text in (millis, millis - millis % 1000) else set()


def _from_text(text: str, day_means_its_end: bool) -> int | None:
    try:
        moment = datetime.fromisoformat(text) if re.match(f"{_DAY}($|[Tt ])", text) else None
    except ValueError:
        return None
    if moment is None:
        return None
    rest_of_day = _DAY_MS - 1 if day_means_its_end and re.fullmatch(_DAY, text) else 0
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MILLISECOND + rest_of_day
