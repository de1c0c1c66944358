"""What a solver says of its own run. Many give up in words, and still end with status 0."""

import re
from dataclasses import dataclass

_FAILURE = (
    r"(?:(?:not|never|\w+n't|cannot|unable to|fail\w* to)(?: be)? |un|non-?)converged?"
    r"|no convergence|convergence (?:fail(?:ed|ure)|(?:was |has )?not(?: achieved| reached)?)"
    r"|before convergence|diverged|divergence detected|fatal error|segmentation fault"
    r"|(?:analysis|calculation|job|run|simulation|solution)s? (?:was )?(?:aborted|failed)"
)
# CalculiX says only "convergence".
_SUCCESS = (
    r"(?<!last )converged|convergence(?: has been)? (?:achieved|reached)|^ *convergence(?=;| *$)"
)
_VERDICT = re.compile(
    r"(?P<idle>\b(?:0|no|if|until|unless) (?:\w+ )??)??"  # a count of none, or a condition
    rf"(?<!\w)(?:(?P<failure>{_FAILURE})|(?P<success>{_SUCCESS}))(?!\w)"
    r"(?P<denied>[\"']? *[:=] *(?:false|f|no|0)(?![\w.]))?",
    re.IGNORECASE,
)
_REACH = 2**14  # characters at the end of a log, which hold a solver's closing words


@dataclass(frozen=True)
class Complaint:
    """The `words` in which a solver reports a failure, their `line`, and where that line ends."""

    words: str
    line: str
    end: int


def last_complaint(log: str) -> Complaint | None:
    """The log's last report of a failure, unless a later line reports convergence."""
    end = len(log)
    for line in reversed(log[-_REACH:].split("\n")):
        verdicts = [each for each in _VERDICT.finditer(line) if not each["idle"]]
        for each in verdicts:
            if bool(each["failure"]) != bool(each["denied"]):
                return Complaint(each["failure"] or each["success"], line.strip(), end)
        if any(each["success"] for each in verdicts):
            return None
        end -= len(line) + 1
    return None
