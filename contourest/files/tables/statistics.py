"""The statistics that people add to a table, and their labels in the common languages."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...core.arrays import Floats

Statistic = Callable[[Floats], Sequence[float]]  # of a column, in each of its usual definitions


def _deviations(values: Floats) -> list[float]:
    return [float(values.std(ddof=1)), float(values.std())]


# Each with the labels that can mean nothing else, and those that are also names or initials.
STATISTICS: list[tuple[Statistic, str, str]] = [
    (
        lambda v: [v.mean()],
        "means?|averages?|avg|mittelwerte?|durchschnitt|moyennes?|promedio|gemiddelde?|medelvärde|"
        "gennemsnit|gjennomsnitt|keskiarvo|[śs]rednia|průměr|átlag|ortalama|среднее|"
        "平均值|平均値|平均|평균",
        "ave|av|mw|mittel|moy|m[eé]dia|medel|ø|⌀|x̄",
    ),
    (
        lambda v: [v.sum()],
        "(sub|grand)?totals?|sum|summe|gesamt(ergebnis)?|somme|suma|somma|totale|totaal|summa|"
        "toplam|итого|сумма|合计|合計|总计|합계",
        "soma?|ergebnis|∑",
    ),
    (lambda v: [float(np.median(v))], "m[eé]dian[ae]?|mediaan|медиана|中位数|中央値", "med|50%"),
    (
        lambda v: [*_deviations(v), v.std(ddof=1) / np.sqrt(len(v))],
        r"st(an)?d?(ard)?\.? ?(dev(iation)?|err(or)?)|stabw|standardabw(eichung)?|[ée]cart.type|"
        "desviaci[oó]n|desvio|deviazione|odchylenie|отклонение|标准差|標準偏差|표준편차",
        "s[de]|std|sem|sigma|s|\N{GREEK SMALL LETTER SIGMA}",
    ),
    (lambda v: [each**2 for each in _deviations(v)], "variance|varianza?", "var"),
    (
        lambda v: [scale * s / (v.mean() or np.nan) for s in _deviations(v) for scale in (1, 100)],
        r"rsd|coeff?(icient|\.)? (of |de )?var(iation)?|variationskoeffizient|変動係数|变异系数",
        "cv|cov",
    ),
    (lambda v: [v.min()], "", "min|m[ií]nim(um|o)|lowest|мин|минимум|最小[值値]?|최소"),
    (lambda v: [v.max()], "", "max|m[aá]xim(um|o)|massimo|highest|макс|максимум|最大[值値]?|최대"),
    (lambda v: [float(np.ptp(v))], "spannweite", "range|étendue|rango"),
    (lambda v: np.percentile(v, [25, 75]).tolist(), "quartile?", "[27]5%|q[13]|qu"),
    (lambda v: [len(v)], "count|anzahl", "n"),
    # Limits, targets and a chosen trial stand in such rows too, and no formula gives their numbers.
    (
        lambda v: [],
        "[lu][sc]l|(spec|lower|upper) limits?|grenzwert|confidence (interval|level)|"
        "skewness|kurtosis",
        "target|limits?|spec|soll|best|worst|optimum|ci",
    ),
]
_LONGEST_LABEL = 6  # words: a longer text is a note


@dataclass(frozen=True)
class Label:
    """A text that names a statistic.

    Attributes:
        is_clear: whether its word means nothing else, unlike "Max" or "SD".
        is_bare: whether the text is only that word.
    """

    statistic: Statistic
    is_clear: bool
    is_bare: bool


@lru_cache(maxsize=2**10)
def statistic_named(text: str) -> Label | None:
    """The statistic that a text such as "Batch 1 average" names, if any."""
    text = text.casefold()
    if len(text.split()) > _LONGEST_LABEL:
        return None
    for is_clear in (True, False):
        for statistic, clear, unclear in STATISTICS:
            words = clear if is_clear else unclear
            if words and (found := re.search(rf"(?<![^\W_])(?:{words})(?![^\W_])", text)):
                rest = re.sub(r"\(.*\)|[\W_]", "", text.replace(found[0], "", 1))
                # "S-1", "N 12" and "Std 2" name samples.
                if is_clear or not rest or (len(found[0]) > 2 and not rest.isdecimal()):
                    return Label(statistic, is_clear, not rest)
    return None
