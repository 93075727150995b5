"""A durable directory in SQLite or PostgreSQL."""

__all__: list[str] = []
