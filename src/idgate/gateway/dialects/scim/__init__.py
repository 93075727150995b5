"""SCIM 2.0's users and groups. `protocol`, `sifting` and `searches` import the library, which is slow."""

__all__: list[str] = []
