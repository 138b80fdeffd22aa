"""Compressed files, unpacked no further than the limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

from fgp_explorer.data import limits
from fgp_explorer.data.column_names import listed
from fgp_explorer.errors import InputError

_CHUNK = 1 << 24


def unpack(content: bytes) -> bytes:
    """The content of a gzip, bzip2 or xz file, or of a zip with one file. Anything else comes back as it is."""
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
    if "[Content_Types].xml" in names:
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
