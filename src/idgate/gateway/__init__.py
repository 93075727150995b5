"""Serves callers: configuration, routing, cache, authentication, rules and fronts."""

__all__: list[str] = []
