"""Knows directories; nothing of HTTP serving, callers or routing."""

__all__: list[str] = []
