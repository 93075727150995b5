"""The user routes of VMware Cloud Director's API."""

__all__: list[str] = []
