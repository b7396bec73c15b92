"""A file's bytes as text, in whichever encoding an editor or a spreadsheet saved it."""

import codecs

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, guess: str | None = None) -> str:
    """By the byte order mark, else by the caller's `guess`, else as UTF-8 or Windows-1252.

    UTF-8's own mark stays in the text.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), guess)
    if encoding:
        return content.decode(encoding, "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers, dates and tenors are ASCII, so the choice of code page only affects titles.
        return content.decode("cp1252", "replace")
