"""Speaks LDAP, and knows nothing of users, roles or tenants."""

__all__: list[str] = []
