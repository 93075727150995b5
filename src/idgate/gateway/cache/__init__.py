"""A Directory that wraps a Directory."""

__all__: list[str] = []
