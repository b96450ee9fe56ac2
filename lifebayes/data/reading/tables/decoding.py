"""From bytes to text."""

from __future__ import annotations

import codecs
import re

from lifebayes.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (
    "The file is neither text nor a workbook. Unpack it if it is compressed, save it as CSV or xlsx, "
    "or name its encoding with --encoding."
)


def decode(raw: bytes, encoding: str | None) -> str:
    try:
        return raw.decode(encoding) if encoding else _detect(raw)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Give --encoding a name such as cp1252.") from None
    except ValueError:
        problem = f"The file is not valid {encoding}. Correct --encoding." if encoding else _NOT_TEXT
        raise InputError(problem) from None


def tidy(text: str) -> str:
    """The text with plain line ends, and without a byte-order mark, end-of-file mark or Markdown fence."""
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.replace("\r", "\n")
    if "\n" not in text.strip():  # beside ordinary line ends, U+2028 breaks a line within a cell
        text = text.replace("\u2028", "\n")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"Row {row} holds a zero byte. {_NOT_TEXT}")
    return re.sub(r"(?m)^```\w*$", "", text) if text.startswith("```") else text


def _detect(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > len(raw[:4096]) / 8:  # digits in UTF-16 have a zero byte on one side
        return raw.decode("utf-16-le" if odd > even else "utf-16-be")
    text = raw.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if not broken or len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= broken:  # UTF-8, bar a stray byte
        return text
    return raw.decode(_code_page(raw))


def _code_page(raw: bytes) -> str:
    """The likeliest code page. All agree on digits and delimiters, so a wrong one only misspells words."""
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"  # stray accents and signs give a detector too little to go on
    from charset_normalizer import from_bytes

    best = from_bytes(raw).best()
    return best.encoding if best else "latin-1"
