"""Durable jobs that write many users: Primavera's, and imports."""

__all__: list[str] = []
