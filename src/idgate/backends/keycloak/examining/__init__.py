"""Examines an instance and its realms. Apart from one login and logout, it sends GET requests only."""

__all__: list[str] = []
