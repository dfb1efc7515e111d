"""Our symbols on a terminal whose code page lacks them."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "txcov.spell"
_SPELLED = {"×": "x", "±": "+/-", "√": "sqrt ", "∞": "inf", "²": "^2", "ᴴ": "^H", "…": "...", "°": " deg", "−": "-"}
_SPELLED |= {"≤": "<=", "≥": ">=", "→": "->"}


def spell_missing_symbols() -> None:
    """Make standard output and error write δ as delta where they must, and not as a question mark."""
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(symbol: str) -> str:
    """
    >>> [_in_ascii(symbol) for symbol in "δ×₂ü通"]
    ['delta', 'x', '2', 'u', '\\\\u901a']
    """
    if (name := unicodedata.name(symbol, "")).startswith("GREEK SMALL LETTER"):
        return name.split()[3].lower()
    plain = unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore").decode()
    return _SPELLED.get(symbol) or plain or ascii(symbol)[1:-1]
