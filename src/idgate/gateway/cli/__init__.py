"""The `idgate` command."""

__all__: list[str] = []
