"""From a path to bytes, and from bytes to text."""

import codecs
from os import PathLike
from pathlib import Path

from aropf.formats.limits import MAX_FILE_BYTES, check_file_size, refusal

FilePath = str | PathLike[str]
# A path, or a file's name and content.
Source = FilePath | tuple[str, bytes]

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_file(path: FilePath) -> tuple[str, bytes]:
    """A file's name and content."""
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
    """The text, without byte-order marks and with every line ending as a line feed."""
    encoding = _wide_encoding(content) or "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise refusal(f"the file is damaged or cut short: it is not all {encoding}") from None
        # A code page cannot be told from the bytes. All agree on digits, so only names can suffer.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # Ctrl-Z ends a file that came from DOS.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise refusal("the file is not text, nor a binary format that aropf reads")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII character.
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
