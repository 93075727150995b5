"""Loads, validates and explains the configuration."""

__all__: list[str] = []
