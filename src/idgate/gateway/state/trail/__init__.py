"""The audit trail in the state database."""

__all__: list[str] = []
