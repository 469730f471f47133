"""Text as programs, editors and spreadsheets encode it."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WINDOWS_TEXT = "cp1252"  # what is left when a file is not UTF-8


def encoding_of(start: bytes) -> str:
    """Tell the encoding by the byte-order mark, else by the zeros of UTF-16, else say UTF-8."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if start[:200].count(0) > len(start[:200]) / 3:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def is_guessed(content: bytes) -> bool:
    """Tell whether text is in a code page, which it cannot name."""
    try:
        codecs.getincrementaldecoder(encoding_of(content))().decode(content)
    except UnicodeDecodeError:
        return True
    return False


def decode(content: bytes) -> str:
    """Decode a whole file, or its start."""
    encoding = WINDOWS_TEXT if is_guessed(content) else encoding_of(content)
    return codecs.getincrementaldecoder(encoding)("replace").decode(content)
