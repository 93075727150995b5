"""SCIM 2.0 for every tenant. Only `routes` and what it imports are loaded at start."""

__all__: list[str] = []
