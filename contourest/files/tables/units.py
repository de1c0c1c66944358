"""Units in a header. They are compared, and never converted."""

import re
from functools import lru_cache

from .cells import folded, tidy

# Other spellings of a unit, as `_plain` leaves them.
_SPELLINGS = {
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "c": "celsius",
    "f": "fahrenheit",
    "k": "kelvin",
    "%": "pct percent percentage",
    "mpa": "n/mm2",
    "um": "micron microns",
    "rpm": "1/min rev/min r/min u/min",
    "ohm": "ohms",
    "v": "volt volts",
    "in": "inch inches",
}
_USUAL = {other: unit for unit, others in _SPELLINGS.items() for other in others.split()}
# Cyrillic letters that look like Latin ones, and mean the same in a unit. Keyboards mix them.
_LOOK_ALIKE = str.maketrans(
    "\u0410\u041a\u041c\u041e\u0421\u0430\u043a\u043c\u043e\u0441", "AKMOCakmoc"
)
# Symbols have at most three letters, except for these.
_LONG_SYMBOLS = r"[kmμu]?(bar|cal|mol|ohm|rad|sec|torr)|mmhg|psi[ag]|sccm|ppm[vw]|mass|cycles"
_QUALIFIERS = re.compile(r"max|avg|s[de]m?|std|err|log|ln|fit|set|old|new|raw|ref|est|sim|\d+")


def _plain(unit: str) -> str:
    text = re.sub(r"[\s()\[\]{}°^*·]|\\\+|deg(rees?)?", "", folded(unit))  # Origin raises by \+
    text = re.sub(r"^o(?=[cf]$)", "", text)
    text = text.replace("ω", "ohm").replace("μ", "u")
    return _USUAL.get(text, text)


@lru_cache(maxsize=2**10)
def same_unit(first: str, second: str) -> bool:
    """Whether two units differ only in case, spaces, brackets or spelling."""
    first, second = first.translate(_LOOK_ALIKE), second.translate(_LOOK_ALIKE)
    a, b = (tidy(unit).strip("([ )]") for unit in (first, second))
    milli_and_mega = {a[:1], b[:1]} == {"m", "M"} and a[1:] == b[1:] and a[1:2].isupper()
    return _plain(first) == _plain(second) and not milli_and_mega


def looks_like_unit(text: str) -> bool:
    """Whether what follows a name is likely a unit, and not a word such as "predicted"."""
    words = [_plain(word) for word in re.findall(r"[^\W\d_]+", text)]
    symbols = all(len(word) <= 3 or re.fullmatch(_LONG_SYMBOLS, word) for word in words)
    return symbols and not _QUALIFIERS.fullmatch(_plain(text))
