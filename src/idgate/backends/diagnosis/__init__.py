"""What the examinations of all backends share. None of it changes anything."""

__all__: list[str] = []
