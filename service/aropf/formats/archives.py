"""Zip archives, which are only ever unpacked in memory and within the limit."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from aropf.compute.pause import checkpoint
from aropf.formats.files import read_file
from aropf.formats.limits import MAX_ARCHIVE_FILES, MEBIBYTE, check_unpacked_size, refusal
from aropf.formats.wording import quoted

_PARTS_OF_A_CASE = (".raw", ".rawx", ".rop", ".inl", ".con", ".sub", ".xml", ".zip", ".csv")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\3\4")


def unpack(content: bytes, already_unpacked: int = 0) -> dict[str, bytes]:
    """Returns each file's content by its path in the archive."""
    # By the mark of each file's entry, since opening the archive reads all of them.
    if content.count(b"PK\1\2") > MAX_ARCHIVE_FILES:
        raise refusal(f"the archive has more than the limit of {MAX_ARCHIVE_FILES:,} files")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _DAMAGE:
        raise refusal("the zip archive is damaged or cut short") from None
    entries = archive.infolist()
    check_unpacked_size(already_unpacked + sum(member.file_size for member in entries))
    # Only these two methods can be stopped at the size that a member declares.
    if any(
        each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in entries
    ):
        raise refusal("the zip archive must be compressed with Deflate, the usual method")
    try:
        return {each.filename: _unpacked(archive, each) for each in entries}
    except _DAMAGE:
        raise refusal("the zip archive is damaged, cut short or locked by a password") from None


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    file, whole = archive.open(member), io.BytesIO()
    while piece := file.read(MEBIBYTE):
        checkpoint()
        whole.write(piece)
    return whole.getvalue()


def members(content: bytes) -> dict[str, bytes]:
    """Returns the files by base name, unpacking inner zips too, as CGMES often has them."""
    found = list(unpack(content).items())
    unpacked = sum(len(member) for _, member in found)
    for inner in [member for _, member in found if is_zip(member)]:
        profiles = unpack(inner, unpacked)
        unpacked += sum(map(len, profiles.values()))
        # A Word or Excel document beside the case is a zip of XML files too.
        if "[Content_Types].xml" not in profiles:
            found += profiles.items()
    files: dict[str, bytes] = {}
    for path, member in found:
        name = PurePosixPath(path.replace("\\", "/")).name
        if not member or name.startswith(".") or is_zip(member):
            continue
        if files.setdefault(name, member) != member:
            raise refusal(f"the archive holds two different files named {quoted(name)}")
    return files


def pack_folder(folder: Path) -> bytes:
    """Zips the files at a folder's top that can be part of a PSS/E, CGMES or PyPSA case."""
    paths = [path for path in folder.glob("*") if path.suffix.lower() in _PARTS_OF_A_CASE]
    paths = [path for path in paths if path.is_file()]
    check_unpacked_size(sum(path.stat().st_size for path in paths))
    return pack(dict(map(read_file, paths)), zipfile.ZIP_DEFLATED)


def pack(files: Mapping[str, bytes], method: int = zipfile.ZIP_STORED) -> bytes:
    """Zips the files reproducibly: the same files always give the same bytes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in sorted(files):
            checkpoint()
            archive.writestr(zipfile.ZipInfo(name), files[name], method)
    return packed.getvalue()
