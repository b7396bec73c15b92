"""A file's bytes, read once within the size limit, and its text in any usual encoding."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from pdml_assets.errors import InputError, suggest
from pdml_assets.text import decode

MAX_FILE_BYTES = 64 * 2**20
_TYPOGRAPHY = {
    **dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-"),
    **dict.fromkeys([0x201C, 0x201D, 0x201E], '"'),
    **dict.fromkeys([0x2018, 0x2019], "'"),
    **dict.fromkeys([0x1A, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], ""),
}


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes = field(repr=False)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def is_workbook(self) -> bool:
        """Whether it is a zip archive, as xlsx is, or an old or encrypted Office file."""
        return self.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))

    @property
    def is_json(self) -> bool:
        start = plain(_decode(self.content[:400])).lstrip()
        return self.name.lower().endswith(".json") or bool(re.match(r'\{\s*"|\[\s*\{', start))

    def text(self) -> str:
        """The content with plain spaces, signs and line ends."""
        text = plain(_decode(self.content.rstrip(b"\x1a"))).rstrip("\0")
        if re.search(r"[\x00-\x08]", text):
            raise InputError(self.name, "this is not a text file", "Save it as UTF-8 text.")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_source(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> Source:
    try:
        path = path if path.is_file() else _same_name(path)
        if path.stat().st_size > limit_bytes:
            cause = f"the file is larger than the limit of {limit_bytes // 2**20} MB"
            raise InputError(str(path), cause, "Keep only this day's data in it.")
        return Source(path.name, path.read_bytes())
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise InputError(str(path), cause, "Check its name and permissions.") from None


def _same_name(path: Path) -> Path:
    """The file that the name would open on Windows or macOS, which ignore letter case."""
    names = sorted(other.name for other in path.parent.glob("*") if other.is_file())
    same = [name for name in names if plain(name).casefold() == plain(path.name).casefold()]
    if len(same) != 1:
        remedy = suggest(path.name, names[:50]) if names else "Check the path."
        raise InputError(str(path), "there is no such file", remedy)
    return path.with_name(same[0])


def plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)


def _decode(content: bytes) -> str:
    start = content[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 3:
            return decode(content, encoding)
    return decode(content)
