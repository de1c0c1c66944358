"""Words and numbers for messages."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


def nearest(word: str, known: Iterable[str]) -> str:
    """What to say after `word` is refused: the likely meaning, or else all that is known."""
    folded = {name.casefold(): name for name in known}
    if close := get_close_matches(word.casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    return f"there are {', '.join(map(repr, folded.values())) or 'none'}"


def amount(number: float) -> str:
    """A number as text. A count is written in full, as long as a float holds all its digits."""
    is_whole = float(number).is_integer() or abs(number) >= 1e4
    return f"{number:,.0f}" if is_whole and abs(number) < 1e15 else f"{number:.4g}"


def work_name(kind: str | None) -> str:
    """The word for this kind of model's work: "calls", "samples" or "work"."""
    return {"exact": "calls", "labels": "calls", "samples": "samples"}.get(kind or "", "work")


def difference(name: str, old: Any, new: Any) -> str:
    """Say how two settings differ. For dicts with the same keys, name the first entry that does."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            if old[key] != new[key]:
                return difference(f"{name} {key}", old[key], new[key])
    return f"{name} {old!r} and not {new!r}"
