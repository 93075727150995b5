"""The user routes of the Tenant Management API."""

__all__: list[str] = []
