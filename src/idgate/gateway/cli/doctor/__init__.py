"""`idgate doctor`. Each backend examines itself; this gathers and shows what they find."""

__all__: list[str] = []
