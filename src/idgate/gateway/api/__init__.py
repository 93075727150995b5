"""The fronts. Each translates one dialect to and from the common model, and holds no rule."""

__all__: list[str] = []
