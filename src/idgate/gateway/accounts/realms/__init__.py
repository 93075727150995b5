"""The rules for what passes through the Keycloak proxy."""

__all__: list[str] = []
