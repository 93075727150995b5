"""Probes and the API's own description."""

__all__: list[str] = []
