"""Formats that are not read. Each is known by its first bytes, so that a message can name it and the way in."""

import re
import struct

from txcov.formats.common import text

_SAVE_V7 = "Load it, and save it again with save -v7"
_SAVE_CSI = "and save the CSI with numpy.save"
_PYTORCH = "a PyTorch file, which is never unpickled. Pass torch.load's tensor to txcov.Trace, or to numpy.save"
_PICKLE = "a pickle, which is never loaded. If you trust it, load it in Python and save the array with numpy.save"
_TOUCHSTONE = (
    "a Touchstone file of S-parameters. Read it with scikit-rf, save the receive ports' rows and the transmit ports' "
    "columns of Network.s with numpy.save, and pass --axes subcarrier,rx,tx"
)

_SIGNATURES = {
    rb"\x1f\x8b\x08|BZh[1-9]|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed. Unpack it first",
    rb"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19": _PYTORCH,
    rb"(..|....)\x15\x03\x15\x20": f"a PicoScenes log. Read it with the PicoScenes toolbox, {_SAVE_CSI}",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d|\n\r\r\n": (
        f"a pcap capture, such as Nexmon's. Read it with csiread or CSIKit, {_SAVE_CSI}"
    ),
    rb"\x80[\x02-\x05]|\([dl]p\d+\r?\n|c(numpy[\w.]*|copy_reg)\r?\n_": _PICKLE,
    rb"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch the data with git lfs pull",
    rb"(?i:<!doctype|<html)": "a web page. Download the raw file",
    rb"Octave-1-[LB]": f"in Octave's binary format. {_SAVE_V7}",
    rb"# Created by Octave|# name: \w+\r?\n# type: ": f"in Octave's text format. {_SAVE_V7}",
    rb"MATLAB (5\.0|7\.3) MAT": "a MATLAB file that is damaged or cut off",
}
_TOUCHSTONE_OPTIONS = re.compile(r"\[version\]\s*\d.*|#(\s*([kmg]?hz|[syzhg]|db|ma|ri|r\s+[\d.e+]+)\b)*", re.IGNORECASE)


def describe(head: bytes) -> str | None:
    """What a file that starts with `head` is and what to do about it, to follow "It is"."""
    if _is_matlab_v4(head):
        return f"a MATLAB v4 file. {_SAVE_V7}"
    if _is_feitcsi(head):
        return f"a FeitCSI log. Read it with CSIKit, {_SAVE_CSI}"
    if _is_touchstone(head):
        return _TOUCHSTONE
    return next((what for signature, what in _SIGNATURES.items() if re.match(signature, head, re.DOTALL)), None)


def describe_zip(members: list[str]) -> str | None:
    """The same for a zip archive with these members."""
    if any(name.rpartition("/")[2] == "data.pkl" for name in members):
        return _PYTORCH
    if "xl/workbook.xml" in members or "content.xml" in members:
        return "a spreadsheet. Save it as CSV"
    return None


def _is_matlab_v4(head: bytes) -> bool:
    """It has no signature. A variable opens with its type, rows, columns, whether it is complex, and its name."""
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, length = struct.unpack(f"{order}5I", head[:20].ljust(20, b"\xff"))
        if 0 <= kind - machine <= 52 and imaginary <= 1 and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length]):
            return True
    return False


def _is_feitcsi(head: bytes) -> bool:
    """It has no signature. A record's header of 272 bytes gives the CSI's size, which is 4 bytes for each value."""
    if len(head) < 272:
        return False
    size, rx, tx, tones = struct.unpack_from("<I42xBB4xI", head)
    return 0 < size == 4 * rx * tx * tones and max(rx, tx) <= 8


def _is_touchstone(head: bytes) -> bool:
    """After any comments there is a line of options, such as "# GHz S RI R 50", and then numbers or a keyword."""
    lines = (line.partition("!")[0].strip() for line in text.lines(head))
    filled = filter(None, lines)
    options, below = next(filled, ""), next(filled, "")
    if options == "#" and not head.startswith(b"!"):  # the defaults, or a table's empty comment
        return False
    return bool(_TOUCHSTONE_OPTIONS.fullmatch(options) and re.match(r"[\d.\[#]", below))
