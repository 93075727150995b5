"""One identity endpoint in front of many Keycloak instances and LDAP directories."""

__all__ = ["__version__"]

__version__ = "0.1.0"
