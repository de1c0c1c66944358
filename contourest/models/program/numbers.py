"""Numbers as solvers print them, and what they print in place of one."""

import math
import re

# Fortran writes D or Q for E, and Julia writes f. Nastran leaves the letter out, as in 1.5-3, and
# so does Fortran before three digits. Old compilers write E 03, and Mathematica writes *^3.
_MANTISSA = r"(?:\d+\.?\d*|\.\d+)"
_EXPONENT = r"(?:[eEdDqQf]|\*\^| ?[*x\u00d7] ?10(?:\^|\*\*))[-+]?\d+|[ED] \d\d(?![\d.])"
_BARE_EXPONENT = r"(?:\d+\.\d*|\.\d+)[-+]\d{1,3}(?![\d.]|[eEdD][-+]?\d)"
NUMBER = rf"[-+]?(?:{_BARE_EXPONENT}|{_MANTISSA}(?:{_EXPONENT})?)"
NOT_FINITE = (
    r"(?:[-+]?(?:NaN[QS]|\u221e|(?i:1\.#[a-z]+\d*(?:e[-+]\d+)?|[qs]?nan(?:16|32|64|\(\w*\))?"
    r"|inf(?:inity|16|32|64)?(?![ -]norm)))"
    r"|#?N/A|NA(?:_[a-z]+_)?|#(?:DIV/0|NUM|VALUE)!|(?:numeric|integer|logical)\(0\)"
    r"|\d+[x\u00d7]\d+ empty|Empty matrix: \d+"
    r"|Indeterminate|ComplexInfinity|\[\](?:\(0x\d+\))?)(?!\w)"
)
NO_RESULT = r"(?:None|nothing|missing|NULL|null|undefined)\b"
# What changes the size or the kind of the number before it: a scale, a cut exponent, an imaginary
# part, a denominator, hexadecimal digits, a sign at the end, the seconds of a time, or an exponent
# that it shares with its uncertainty.
CONTINUATION = re.compile(
    r"(?:[fpnu\u00b5\u03bcmkgGtxij]|im|(?i:meg)|[eEdD][-+]?)(?!\w)"
    rf"| ?[-+] ?{NUMBER}(?:[ij]|im)\b|//\d+|(?<=0)x[\da-f]\S*|-(?!\S)|:\d\d(?!\d)"
    r"|(?: ?(?:\u00b1|\+/-) ?[\d.]+|\([\d.]+)\)[eE][-+]?\d+"
)
# Digits with commas after a label: thousands, a decimal comma, or perhaps a list.
COMMA_NUMBER = re.compile(r"(?:[=:]|[^\W\d] ) *([-+]?\d+(?:\.\d{3})*(?:,\d+)+(?:\.\d+)?)")
# Digits with single spaces after a label: thousands, or perhaps a count and then a number.
SPACED_NUMBER = re.compile(
    r"(?:[=:]|[^\W\d] |[.)\]] ) *([-+]?[1-9]\d{0,2})((?: \d{3})+(?:[.,]\d+)?)"
    r"(?!\d|\.\d|[eEdD][-+]?\d| +[-+.]?\d)"
)

_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:,\d{3}){2,}|(?: \d{3})+(?:\.\d+)?)(?= [^\W\d]|$)"
)
# NumPy prints a number in a list or a dict as np.float64(1.5).
_PUNCTUATION = re.compile(r"""^(?:[\s"'(\[]|np\.(?:float|int)\d+)+|(?<!\d)\.$|[\s"')\],;]+$""")
_NUMBER_AND_LETTERS = re.compile(rf"({NUMBER})\.?(\D*| [^\W\d][^\s=:,]*)")
_BEFORE_EXPONENT = re.compile(r"(?<=[\d.])(?:[^\d.+-]+(?:10[*^]+)?|(?=[-+]))")
_SPICE_SCALES = {"p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "k": 3, "meg": 6}
_SPICE_NUMBER = re.compile(r"\d\.\d+(?:[pnuk]|meg)\b")
# Units that no program chooses by the size of the value, as SPICE chooses between mV and V.
_FIXED_UNIT = re.compile(
    r"%|\u00b0[CF]?|dB|deg|Hz|[kMG]?Pa|[mck]m|kg|kN|[sVAWNJ]|(?i:ohms?)| (?!(?:[ij]|im)$)[^\W\d].*"
)
_SUPERSCRIPTS = "\u207b\u207a\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"
_RAISED = re.compile(f"[{_SUPERSCRIPTS}]+")
_LOWERED = str.maketrans(_SUPERSCRIPTS, "-+0123456789")
_OTHER_MINUS = re.compile(r"\u2212|(?<![\w.])\u2013(?=[\d.])|(?<== )- (?=[\d.])")
_OTHER_SEPARATOR = re.compile(r"(?<![\w.])\d{1,3}(?:[_'\u00a0\u2009\u202f]\d{3})+(?!\d)")
_IN_LINE = re.compile(rf"{NOT_FINITE}|(?:(?<![^\W\d])|(?=-\d*\.\d)|(?=\d)){NUMBER}")
_ROWS = r"(?:\n[-+ ]*\d[-+\d. ]*$)+"
_COLUMNS = r"\s*Columns? \d+(?: (?:through|and) \d+)?:?"
_SCALED_MATRIX = re.compile(
    rf"^ *(1\.0+e[-+]\d+) \*$((?:{_COLUMNS})?\n?{_ROWS}(?:{_COLUMNS}\n?{_ROWS})*)", re.MULTILINE
)


def in_plain_characters(log: str) -> str:
    """With the signs, separators and powers of print written as a keyboard has them."""
    if re.search(r"[_'\u00a0\u2009\u202f]\d{3}", log):
        log = _OTHER_SEPARATOR.sub(lambda number: re.sub(r"\D", "", number[0]), log)
    if not log.isascii():
        log = _RAISED.sub(lambda power: f"^{power[0].translate(_LOWERED)}", log)
        log = log.replace("\N{NO-BREAK SPACE}", " ")
    if not log.isascii() or "= - " in log:
        log = _OTHER_MINUS.sub("-", log)
    return log


def spice_scales(log: str) -> dict[str, int]:
    """The power of ten for each of SPICE's letters. In any other log, m may well be metres."""
    return _SPICE_SCALES | ({"m": -3} if _SPICE_NUMBER.search(log) else {})


def read_number(text: str, scales: dict[str, int]) -> float:
    """The value of a text, perhaps with a unit or one of these `scales`; NaN if it has none."""
    text = _PUNCTUATION.sub("", text)
    if grouped := _THOUSANDS.match(text):
        text = re.sub("[, ]", "", grouped[0]) + text[grouped.end() :]
    if not (match := _NUMBER_AND_LETTERS.fullmatch(text)):
        return math.nan
    value, letters = float(_BEFORE_EXPONENT.sub("e", match[1])), match[2]
    if not letters or _FIXED_UNIT.fullmatch(letters):
        return value
    power = scales.get("meg" if letters.lower() == "meg" else letters)
    return math.nan if power is None else float(f"{value:.15f}e{power}")


def why_no_number(text: str) -> str:
    """What is wrong with a text that has no value, as the end of a sentence."""
    if re.search(r"\d\[ \d", text):
        return (
            "could be one number or two: let the pattern's group take in the space, "
            "as ([\\d .]+) does, or spell out both numbers"
        )
    if re.fullmatch(r"[-+]?\d+,\d+", text):
        return "is no finite number, as its comma could mark decimals, thousands or a list"
    return "is no finite number"


def whole_number_around(line: str, start: int, end: int) -> tuple[int, int]:
    """The span of the number that this span of a line is a part of; itself if there is none."""
    if not line[start - 1 : start].strip() and not line[end : end + 2].rstrip(" -").strip():
        return start, end
    for comma in COMMA_NUMBER.finditer(line):
        if comma.start(1) <= start and end <= comma.end(1):
            return comma.span(1)
    for number in _IN_LINE.finditer(line):
        if number.start() < end and start < number.end():
            return min(start, number.start()), max(end, number.end())
    return start, end


def scaled_matrices(log: str) -> list[re.Match[str]]:
    """Where MATLAB or Octave has taken a factor, group 1, out of a matrix, group 2."""
    return list(_SCALED_MATRIX.finditer(log)) if " *\n" in log else []


def with_factor(matrices: list[re.Match[str]], start: int, text: str) -> tuple[str, float]:
    """The text of the value at `start`, and the factor that was taken out of it.

    A matrix's label announces its first entry, though the factor stands in that place.
    """
    for matrix in matrices:
        if matrix.start(2) <= start < matrix.end():
            return text, float(matrix[1])
        if matrix.start() <= start < matrix.end(1):
            return re.sub(_COLUMNS, "", matrix[2]).split()[0], float(matrix[1])
    return text, 1.0
