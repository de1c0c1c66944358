"""Text encodings: those that a file may have, and what a console makes of a header."""

import codecs
import re
from collections.abc import Iterator
from functools import cache

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Digits are the same in all of these, so the right one is any in which the header can be found.
_CODE_PAGES = (
    *("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254"),
    *("cp932", "gb18030", "cp950", "cp949", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp437", "cp852", "cp857", "cp866", "cp737", "cp775"),
    *("iso8859_2", "iso8859_5", "iso8859_7", "iso8859_15", "koi8_r", "euc_jp"),
)
# Into a pipe, Python on Windows writes the first code page, and PowerShell reads the second.
_WINDOWS_PAIRS = (
    *(("cp1252", "cp437"), ("cp1252", "cp850"), ("cp1250", "cp852"), ("cp1251", "cp866")),
    *(("cp1253", "cp737"), ("cp1254", "cp857"), ("cp1257", "cp775")),
)


def encodings_of(data: bytes) -> list[str]:
    """The encoding of these bytes, or the candidates if they do not say."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    if data[:1000].count(0) > len(data[:1000]) // 4:
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    try:
        data.decode()
    except UnicodeDecodeError:
        # Valid sequences of UTF-8 hardly arise by chance: such a file is UTF-8 with a stray byte.
        has_utf8 = not data.decode(errors="ignore").isascii()
        return ["utf-8", *_CODE_PAGES] if has_utf8 else list(_CODE_PAGES)
    return ["utf-8"]


def decoded(data: bytes, encoding: str) -> str:
    """The text, without byte-order marks, a terminal's colours, or padding at its end."""
    return re.sub("\ufeff|\x1b\\[[0-9;]*m", "", data.decode(encoding, "replace")).rstrip("\0\x1a")


def decodings(data: bytes) -> Iterator[str]:
    """The text under each encoding that it may have."""
    return (decoded(data, encoding) for encoding in encodings_of(data))


@cache
def garbled(text: str) -> frozenset[str]:
    """What may become of a text that is printed in one encoding and read in another."""
    if text.isascii():
        return frozenset()
    pairs = list(_WINDOWS_PAIRS)
    for page in ("ascii", "latin_1", *_CODE_PAGES):
        pairs += [(page, page), ("utf-8", page), (page, "utf-8")]
    return frozenset(
        text.encode(written, "backslashreplace").decode(read, "replace") for written, read in pairs
    ) - {text}
