"""Decoding the text files that editors and spreadsheets save."""

import codecs

from copulab.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Where mostly Latin text has zeros in each group of four bytes.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def decode(data: bytes, encoding: str | None = None, *, source: object = "the file") -> str:
    """The text in `data`, without a byte-order mark. `source` is named in messages.

    With no `encoding` it is UTF-8, UTF-16 or UTF-32, marked or not, or else Windows-1252.
    """
    name = encoding or detect_encoding(data)
    try:
        text = data.decode(name)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(name, "replace").count("\n") + 1
        raise InputError(f"{source}, line {line}: not {name} text. Save it as UTF-8.") from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}. Examples: utf-8, cp1250, gbk.") from None
    if "\0" in text:
        raise InputError(f"{source} is not a text file, or is damaged: it holds zero bytes.")
    return text.lstrip("\ufeff")


def detect_encoding(data: bytes) -> str:
    """The codec that `decode` uses when it is given none; "cp1252" is the guess of last resort."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    lanes = (data[start:4096:4] for start in range(4))
    zeros = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
    for pattern, name in _ZERO_PATTERNS.items():
        if zeros == pattern:
            return name
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
