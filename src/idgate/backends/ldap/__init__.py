"""LDAP directories: OpenLDAP, Active Directory and 389 Directory Server."""

__all__: list[str] = []
