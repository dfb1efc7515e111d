"""Where channels and reports come from. `opening` makes a source of what the user gave, and `tiles` goes through it."""

from txcov.comparison.sources.tiles import Drawn, Recorded, Source, Tile

__all__ = ["Drawn", "Recorded", "Source", "Tile"]
