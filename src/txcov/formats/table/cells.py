"""Numbers in a table's cells, as MATLAB, NumPy and spreadsheets write them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_MAY_BE_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}(,\d{3})+\s*")
_BRACKETED_REAL = re.compile(r"\([^()ijIJ\n]*\)")
_NAN = re.compile(r"[\s(]*[+-]?nan(\s*[+-]\s*(nan|0\.?0*(e[+-]0+)?)\*?[ij])?[\s)]*", re.IGNORECASE)
_SPACE_BY_SIGN = re.compile(r"\s*([+-])\s*")


def numbers(column: Sequence[str], lines: Sequence[int], name: str) -> NDArray[np.complex128]:
    """A column's values, finite unless a cell says NaN. `lines` holds each cell's line number, for messages."""
    try:
        values = np.fromiter(map(complex, column), complex, len(column))
    except ValueError:
        values = np.fromiter(map(_number, column), complex, len(column))
    if _BRACKETED_REAL.search("\n".join(column)):
        plain = np.array([not _BRACKETED_REAL.search(cell) for cell in column])
        require(plain, "a sign in place of brackets, as they may mean a negative number", column, lines, name)
    good = np.isfinite(values)
    for row in np.flatnonzero(~good).tolist():
        good[row] = bool(_NAN.fullmatch(column[row]))
    require(good, "a finite number such as 0.5 or 1+2i", column, lines, name)
    return values


def is_number(cell: str) -> bool:
    return bool(np.isfinite(_number(cell)) or _NAN.fullmatch(cell)) and not cell.lstrip().startswith(",")


def require(good: NDArray[np.bool_], what: str, column: Sequence[str], lines: Sequence[int], name: str) -> None:
    """Refuse the first cell that is not `good`."""
    if not good.all():
        row = int(good.argmin())
        found = repr(column[row].strip()[:40]) if column[row].strip() else "nothing"
        raise ValueError(f"Line {lines[row]} has {found} in column {name!r}, which needs {what}.")


def check_decimal_mark(columns: Sequence[Sequence[str]], lines: Sequence[int], separator: str) -> None:
    """Refuse a table in which a comma may not be the decimal mark."""

    def holding(mark: str) -> list[tuple[int, str]]:
        return [(lines[row], cell) for column in columns for row, cell in enumerate(column) if mark in cell]

    if not (commas := holding(",")):
        return
    line, cell = commas[0]
    if both := [(line, cell) for line, cell in commas if "." in cell]:
        line, cell = both[0]
        raise ValueError(
            f"Line {line} has {cell[:40]!r}, with both a comma and a point. Save it without thousands separators."
        )
    if points := holding("."):
        raise ValueError(
            f"Line {line} has {cell[:40]!r} but line {points[0][0]} has {points[0][1][:40]!r}, so the decimal mark is "
            "ambiguous. Use one mark throughout, and no thousands separators."
        )
    if separator != ";" and all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise ValueError(
            f"Line {line} has {cell[:40]!r}, where the comma may mark decimals or thousands. "
            "Use a decimal point, and no thousands separators."
        )


def _number(cell: str) -> complex:
    text = _SPACE_BY_SIGN.sub(r"\1", cell.strip().strip("'").lower())
    for written, plain in ((",", "."), ("+-", "-"), ("*i", "j"), ("*j", "j"), ("im", "j"), ("i", "j"), (" j", "j")):
        text = text.replace(written, plain)
    try:
        return complex(text)
    except ValueError:
        return np.nan
