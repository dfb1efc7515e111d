"""Counts and lists in messages."""

from typing import SupportsInt


def counted(count: SupportsInt, noun: str) -> str:
    """1 packet, or 1,651 packets."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str], most: int = 20) -> str:
    """Items for a message, which stays one paragraph however many there are."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
