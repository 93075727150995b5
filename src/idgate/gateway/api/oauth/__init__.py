"""The gateway's token endpoint, introspection, and their metadata."""

__all__: list[str] = []
