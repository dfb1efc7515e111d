"""Text files as people save them: any encoding, line end and separator."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator

SEPARATORS = ("\t", ";", ",", "|", " ")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LOOKALIKES = {
    **dict.fromkeys("\ufeff\u200b\x1a", ""),  # byte-order mark, zero-width space, end of file in DOS
    **dict.fromkeys("\xa0\u202f", " "),
    **dict.fromkeys("\u2212\u2013", "-"),
    **{chr(code + 0xFEE0): chr(code) for code in b"+,-.;"},  # full width
}
_REMARK = re.compile(r"\s*([#%](\s|$)|```)")  # not #N/A, which is a spreadsheet's cell
_SPACED_SIGN = re.compile(r"\s+([+-])\s+")


def is_text(head: bytes) -> bool:
    return not _CONTROL.search(characters(head[:4096]))


def is_remark(line: str) -> bool:
    return bool(_REMARK.match(line))


def lines(data: bytes) -> list[str]:
    text = characters(data)
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def rows(text: Iterable[str], separator: str, first_line: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row that is not blank."""
    if separator == " ":
        text = (" ".join(_SPACED_SIGN.sub(r"\1", line).split()) for line in text)  # 1 - 2j is one cell
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row).strip():
                yield first_line - 1 + reader.line_num, row
    except csv.Error as error:
        raise ValueError(f"Line {first_line - 1 + reader.line_num} cannot be split into cells ({error}).") from None


def characters(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero high bytes of digits and Latin letters.
    head = data[:4096]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Code pages agree on all that a header or a number can hold, so a wrong one only garbles a title.
        return data.decode("cp1252", errors="replace")
