"""The gateway's own database: what must outlive a process."""

__all__: list[str] = []
