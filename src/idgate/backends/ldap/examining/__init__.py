"""Examines a directory and its tenants, with binds and searches only."""

__all__: list[str] = []
