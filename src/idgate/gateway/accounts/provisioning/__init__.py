"""The rules for tools that keep a tenant's users and groups in step with their own."""

__all__: list[str] = []
