"""From a path to bytes, and from bytes to text."""

import codecs
import math
from os import PathLike
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from aropf.compute.pause import checkpoint
from aropf.formats.limits import MAX_FILE_BYTES, check_file_size, refusal

FilePath = str | PathLike[str]
# A path, or a file's name and content.
Source = FilePath | tuple[str, bytes]

# Windows-1252 leaves five bytes undefined. The other page has all 256, and admits files with those.
_CODE_PAGES = ("cp1252", "cp866")
# The encodings that are read, by preference. The library's own ranking takes some UTF-8 tables for
# Windows-1252, and some short files for UTF-16.
_PREFERENCE = {
    **dict.fromkeys(("ascii", "utf_8", "utf_16", "utf_32"), 0),
    **dict.fromkeys(_CODE_PAGES, 1),
    **dict.fromkeys(("utf_16_le", "utf_16_be"), 2),
}
# Ctrl-Z and NUL end or pad a file that came from DOS.
_PADDING = "\x1a\0"
_UTF8_MARK_IN_CP1252 = codecs.BOM_UTF8.decode("cp1252")
_NOT_TEXT = (
    "the file is not text, nor a binary format that aropf reads: "
    "see whether it is damaged or cut short, or save it as UTF-8"
)


def read_file(path: FilePath) -> tuple[str, bytes]:
    """Returns a file's name and content."""
    try:
        with open(path, "rb") as file:
            check_file_size(size := Path(path).stat().st_size)
            # A pipe has no size, so its read is bounded by the limit.
            content = file.read(size or MAX_FILE_BYTES + 1)
    except OSError as error:
        raise refusal(f"cannot read {path}: {error.strerror}") from None
    check_file_size(len(content))
    return Path(path).name, content


def read_source(source: Source) -> tuple[str, bytes]:
    if not isinstance(source, tuple):
        return read_file(source)
    check_file_size(len(source[1]))
    return source


def decode(content: bytes) -> str:
    """Returns the text, without byte-order marks or padding, and with line feeds as line ends.

    Any code page is read as Windows-1252. All agree on digits, so only names can suffer.
    """
    matches = from_bytes(
        content,
        steps=1,
        # Its measure of chaos is made for prose, and would rule out tables of accented names.
        threshold=math.inf,
        cp_isolation=list(_PREFERENCE),
        # A file that was saved again often still declares its old encoding.
        preemptive_behaviour=False,
    )
    if not matches:
        raise refusal(_NOT_TEXT)
    checkpoint()
    encoding = min(matches, key=_rank).encoding
    text = content.decode("cp1252" if encoding in _CODE_PAGES else encoding, errors="replace")
    text = text.removeprefix(_UTF8_MARK_IN_CP1252).replace("\ufeff", "").rstrip(_PADDING)
    # One stray NUL makes a table pass for UTF-16, all on one line.
    if "\0" in text or (b"\n" in content and "\n" not in text):
        raise refusal(_NOT_TEXT)
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _rank(match: CharsetMatch) -> tuple[bool, int, bool]:
    """Returns its place. UTF-16 has NULs if read byte by byte, and no lines if byte-swapped."""
    checkpoint()
    text = str(match).rstrip(_PADDING)
    return "\0" in text, _PREFERENCE[match.encoding], "\n" not in text
