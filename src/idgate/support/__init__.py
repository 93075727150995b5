"""Plumbing that both the backends and the gateway use. It knows nothing of identities."""

__all__: list[str] = []
