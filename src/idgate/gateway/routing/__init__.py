"""Which tenant lives where, and how the backends are doing."""

__all__: list[str] = []
