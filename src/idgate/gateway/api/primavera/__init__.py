"""The user routes of Oracle Primavera Administration's API."""

__all__: list[str] = []
