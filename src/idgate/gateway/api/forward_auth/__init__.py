"""The check that a reverse proxy makes before it passes a request on."""

__all__: list[str] = []
