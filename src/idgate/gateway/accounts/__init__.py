"""Who may do what to which user: the rules, written once for every front."""

__all__: list[str] = []
