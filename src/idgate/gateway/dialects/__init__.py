"""The shapes in which users come and go, mapped to and from the common model. No I/O."""

__all__: list[str] = []
