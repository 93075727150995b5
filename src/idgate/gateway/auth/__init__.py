"""Turns credentials into a Caller."""

__all__: list[str] = []
