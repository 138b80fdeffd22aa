"""From a file's bytes to what a reader takes: unpacked no further than the limit, and as text with plain line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile

from fgp_explorer.data import limits
from fgp_explorer.data.column_names import listed
from fgp_explorer.data.read_settings import option
from fgp_explorer.errors import InputError

_CHUNK = 1 << 24

_PADDING = re.compile(r'(?<!\0)\0{1,255}(?=[,;|"\s])')  # fixed-width exports fill up their texts with NUL
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def unpack(content: bytes) -> bytes:
    """The content of a gzip, bzip2 or xz file, or of a zip with one file. A workbook or a shapefile stays zipped."""
    packed = io.BytesIO(content)
    if content.startswith(b"\x1f\x8b"):
        return _read_within_limit(gzip.GzipFile(fileobj=packed))
    if re.match(rb"BZh\d1AY", content):
        return _read_within_limit(bz2.BZ2File(packed))
    if content.startswith(b"\xfd7zXZ"):
        return _read_within_limit(lzma.LZMAFile(packed))
    if not content.startswith(b"PK\x03\x04"):
        return content

    archive = zipfile.ZipFile(packed)
    limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]
    if "[Content_Types].xml" in names or any(name.lower().endswith(".shp") for name in names):
        return content
    if "mimetype" in names:
        raise InputError("The file is an OpenDocument file, which cannot be read. Save it as .xlsx or CSV.")
    if len(names) != 1:
        raise InputError(f"The zip file holds {len(names)} files: {listed(names, 5)}. Unpack it, and choose one.")
    return archive.read(names[0])


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    # Measured first and then read, so that a file beyond the limit takes no memory.
    while stream.read(_CHUNK):
        limits.check_unpacked_size(stream.tell())
    stream.seek(0)
    return stream.read()


def decode(content: bytes, encoding: str) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be assumed."""
    notes = []
    known = encoding or _evident_encoding(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(
            f"{encoding!r} is not a text encoding. Set {option('encoding')} to one such as utf-8 or cp1252."
        ) from None
    except UnicodeError:
        if known:
            raise InputError(
                f"The file is cut short, or is not {known} text. Set {option('encoding')} to the one it was saved in."
            ) from None
        # Digits are the same in every code page, so a wrong assumption can only garble names.
        text = content.decode("cp1252", errors="replace")
        notes.append(f"The file is not UTF-8, and was read as cp1252. If names look wrong, set {option('encoding')}.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        text = _PADDING.sub("", text)
    if text.startswith("```"):  # pasted with its Markdown fence
        text = re.sub(r"(?m)^```\w*$", "", text)
    return text, notes


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[:400:2], content[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None
