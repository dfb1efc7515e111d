"""Where the tests find their files."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests" / "data"
CAPTURES = ROOT.parent / "shared" / "channels"  # third-party data, which tests skip where it is absent
