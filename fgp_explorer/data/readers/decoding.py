"""From a text file's bytes to text with plain line ends."""

import codecs
import re

from fgp_explorer.data.read_settings import option
from fgp_explorer.errors import InputError

_PADDING = re.compile(r'(?<!\0)\0{1,255}(?=[,;|"\s])')  # fixed-width exports fill up their texts with NUL
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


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
