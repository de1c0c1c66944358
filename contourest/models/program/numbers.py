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
    r"(?:[-+]?(?:(?i:1\.#[a-z]+\d*|[qs]?nan[qs]?(?:16|32|64|\(\w*\))?|inf(?:inity|16|32|64)?)|\u221e)"
    r"|#?N/A|NA(?:_[a-z]+_)?|#(?:DIV/0|NUM|VALUE)!|(?:numeric|integer|logical)\(0\)"
    r"|Indeterminate|ComplexInfinity|\[\](?:\(0x\d+\))?)(?!\w)"
)
_SPICE_SCALES = {"p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "m": -3, "k": 3, "meg": 6}
_SPICE_NUMBER = re.compile(r"\d\.\d+(?:[pnuk]|meg)\b")
# Letters after a number that may change its size or its kind: a scale, a cut exponent, or "i".
SCALE_LETTER = re.compile(r"(?:[fpnu\u00b5\u03bcmkgtx]|(?i:meg)|[eEdD][-+]?|[ij]|im)(?!\w)")
_PLAIN_UNIT = re.compile(r"%|\u00b0[CF]?|dB|deg|Hz|Pa|[sVAWNJ]|(?i:ohm)s?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:,\d{3}){2,})")

# A number with any letters that cling to it; not the end of a word, though columns may touch.
_VALUE = re.compile(
    rf"(?<![\w.]){NOT_FINITE}"
    rf"|(?:(?<![\w.])|(?<=[\d.])(?=-)|(?<=[^\W\d])(?=-\d*\.\d)){NUMBER}(?:\.\d[\w.+-]*)?[^\W\d_]*"
    r"|(?<=[^\W\d])(?<!\b[vV])\d+\.\d+"
    r"|\*{3,}|(?<!\S)\*\*(?!\S)|(?<=[=:]) *\*+(?!\S)"
    r"|\b(?:None|nothing|missing|NULL|null|undefined)(?=[\s,}\]]*$)|(?<=\w)[ \t]*=[ \t]*$"
)
_NO_VALUE = re.compile(
    r"(?<![\d.])\d+([-:/])\d+(?:\1\d+)+(?:\.\d+)?"  # dates and times
    r"|(?<![\d.])\d{1,2}(?:\.\d{1,2}){2,}(?![\d.]\d|\d)"  # versions
    r"|(?<![\d.][a-zA-Z])(?<=[a-zA-Z)])(?:(?:\^|\*\*)[({]?-?\d[)}]?|-\d+)(?![\d.])"  # m^2, K-1
    r"|(?<![\w.])1/(?=[a-zA-Z(])"  # 1/s
    rf"|(?:\u00b1|\+/-|\+-) *{NUMBER}"  # an uncertainty
    r"|^ *\[\d+\](?= )"  # R's index
)
_BANNER = re.compile(r"^\W*?\*+[^*]*[^\W\d][^*]*\*+\W*$|^\s*\*{1,5}(?!\*)\s*[^\W\d]")
# No field is wider than this. Alone on a line, fewer stars than the narrowest are an ornament.
_NARROWEST_FIELD, _WIDEST_FIELD = 6, 26
_COMMA_NUMBER = re.compile(r"(?:[=:]|[^\W\d] ) *([-+]?\d+(?:\.\d{3})*(?:,\d+)+(?:\.\d+)?)")
_FRACTION = re.compile(r"\d+//?\d+")
_COMMON_FACTOR = re.compile(r"^ *(1\.0+e[-+]\d+) \*$", re.MULTILINE)
_MATRIX = re.compile(r"(?:[-+\d.\s]|Columns? \d+(?: (?:through|and) \d+)?:?)*")


def read_number(text: str, log: str = "", scales: bool = True) -> float:
    """The value of a text from this log; NaN if it is no finite number.

    With `scales`, SPICE's letters count, as in 1.5k.
    """
    text = re.sub(r"""^[\s"'(\[]+|(?<!\d)\.$|[\s"')\],;]+$""", "", text)
    text = text.removesuffix(".") if text.count(".") > 1 or "e" in text else text
    if _THOUSANDS.fullmatch(text):
        text = text.replace(",", "")
    if not (match := re.fullmatch(rf"({NUMBER})(\D*)", text)):
        return math.nan
    number, letters = match.groups()
    number = re.sub(r"(?<=[\d.])(?:[^\d.+-]+(?:10[*^]+)?|(?=[-+]))", "e", number)
    if not letters or _PLAIN_UNIT.fullmatch(letters):
        return float(number)
    # An m means metres as often as thousandths, unless the log is a SPICE program's.
    if scales and letters in _SPICE_SCALES and (letters != "m" or _SPICE_NUMBER.search(log)):
        return float(f"{float(number):.15f}e{_SPICE_SCALES[letters]}")
    return math.nan


def whole_number_around(line: str, start: int, end: int) -> tuple[int, int]:
    """The span of the number that this span of a line is a part of; itself if there is none."""
    for comma in _COMMA_NUMBER.finditer(line):
        if comma.start(1) <= start and end <= comma.end(1):
            return comma.span(1)
    for number in re.finditer(rf"{NOT_FINITE}|(?:(?<![^\W\d])|(?=-\d*\.\d)|(?=\d)){NUMBER}", line):
        if number.start() < end and start < number.end():
            return min(start, number.start()), max(end, number.end())
    return start, end


def last_value(log: str) -> tuple[int, str] | None:
    """Where the last number begins, and its text; or whatever stands in place of that number."""
    lines, offset = log.split("\n"), len(log) + 1
    for row in reversed(range(len(lines))):
        line = lines[row]
        offset -= len(line) + 1
        plain = _NO_VALUE.sub(lambda each: " " * len(each[0]), line)
        values = [each for each in _VALUE.finditer(plain) if not is_ornament(each[0], lines, row)]
        if not values:
            continue
        start, text = values[-1].start(), values[-1][0]
        if label := line[:start].rstrip():
            if re.search(r"[^\W\d]", label):
                # The same label further down has something that is no number.
                later = [each for each in lines[row + 1 :] if each.startswith(label)]
                if later and label.endswith(("=", ":")):
                    return offset + start, later[-1]
            if label[-1].isalpha() and line[start - 1] == label[-1] and text[0].isdigit():
                text = line.split()[-1]  # where does the label end, and the number begin?
        for each in (*_COMMA_NUMBER.finditer(plain), *_FRACTION.finditer(plain)):
            if each.start() <= start < each.end():
                text = each[each.lastindex or 0]
        return offset + start, text
    return None


def is_ornament(text: str, lines: list[str], row: int) -> bool:
    """Whether this text, in this row, is stars that decorate, and not Fortran's overflow."""
    if "*" not in text or text.strip("* "):
        return False
    line = lines[row]
    if line.strip("* \t"):
        is_cell = text.strip() in line.split()[1:-1] and len(text.strip()) >= _NARROWEST_FIELD
        return bool(_BANNER.search(line)) and not is_cell
    stars = line.strip()
    above = next(
        (each.strip() for each in reversed(lines[max(row - 3, 0) : row]) if each.strip()), ""
    )
    if len(max(stars.split(), key=len)) > _WIDEST_FIELD or set(stars.split()) == {"*"}:
        return True
    if re.search(r"[\d=:]$", above):
        return False
    # The top or the bottom of a frame around a line of text.
    frames = [lines[k].strip() for k in (row - 2, row + 2) if 0 <= k < len(lines)]
    return len(stars) < _NARROWEST_FIELD or stars in frames


def common_factor(log: str, position: int) -> float:
    """What MATLAB and Octave have taken out of the matrix in which a number begins here.

    It is 1 outside such a matrix, and NaN for that factor itself.
    """
    if (star := log.rfind(" *\n", 0, position + len("1.0000e+003 *\n"))) < 0:
        return 1.0
    if not (factor := _COMMON_FACTOR.match(log, log.rfind("\n", 0, star) + 1)):
        return 1.0
    if position < factor.end():
        return math.nan if position >= factor.start() else 1.0
    return float(factor[1]) if _MATRIX.fullmatch(log, factor.end(), position) else 1.0
