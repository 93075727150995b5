"""What all fronts share: reading requests, writing replies, describing routes."""

__all__: list[str] = []
