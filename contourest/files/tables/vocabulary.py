"""The words and signs that people and programs write in a cell in place of a number."""

import re

from .cells import INCOMPLETE


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


# No result yet. R writes NA, Minitab *, and JMP a dot.
PENDING = _any_of(
    r"[-\u2013\u2014?.]*|[*•/]",
    r"<?n[/.]? ?a\.?>?|k\. ?a\.|null|none|missing|pending|tb[acd]|todo|to do|planned|running",
    r"not (yet )?(measured|tested|run|done)( yet)?|offen|ausstehend|en attente|pendiente",
    "н/д|нет данных|未測定|未测",
    INCOMPLETE,
)
# "Not ..." in many languages, as in n.d., n.b. or n/m. It may mean not determined or not detected.
NOT_GIVEN = _any_of(r"n[./] ?[b-z]\.?|n[dmrt]|s[./] ?[di]\.?")
NO_LABEL = _any_of(r"|\?|n/a|pending", INCOMPLETE)
PASS = _any_of(
    "pass(ed)?|true|yes|y|ok|good|[✓✔]",
    r"wahr|ja|i\.? ?o\.?|bestanden|vrai|oui|verdadero|s[ií]|vero|verdadeiro|sim|waar",
    "да|истина|合格",
)
FAIL = _any_of(
    "fail(ed)?|false|no|n|nok|not ok|ng|bad|[✗✘]",
    r"falsch|nein|n\.? ?i\.? ?o\.?|nicht bestanden|faux|non|falso|não|onwaar|nee|нет|ложь|不合格",
)
# A failed measurement. Spreadsheets translate their errors: #N/A is #NV in German.
BROKEN = _any_of(
    r"[-+]?(nan|inf(inity)?)|-?nan\(ind\)|fail(ed|ure)?|error",
    r"#\S+[!?]|#NV|#\w/\w|Err ?: ?\d+",
)
# What loggers and meters write for no reading: nines, a well log's -999.25, or SCPI's 9.9e37.
NO_READING = _any_of(r"-?9{3,}(\.9+|\.25)?|-?9\.91?e\+37")
FOOTNOTED = _any_of(r"([^*]*\d) ?[*†‡]{1,3}")
MEAN = _any_of(r"mean|average|avg\.?|mittelwert|moyenne")
DITTO = _any_of("\"|''|〃|”|ditto")
