"""The web console: its files and its session. The pages call the ordinary routes."""

__all__: list[str] = []
