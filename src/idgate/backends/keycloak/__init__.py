"""Tenants that are realms of a Keycloak instance."""

__all__: list[str] = []
