"""How the kinds of server differ. No code outside this package asks which kind it talks to."""

__all__: list[str] = []
