"""The gateway's token endpoint and its public keys."""

__all__: list[str] = []
