"""Many Keycloak instances as one: the Admin API and the logins, at Keycloak's own paths."""

__all__: list[str] = []
