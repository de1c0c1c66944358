"""Messages for a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches


def nearest(word: str, known: Iterable[str]) -> str:
    """What to say after `word` is refused: the likely meaning, or else all that is known."""
    folded = {name.casefold(): name for name in known}
    if close := get_close_matches(word.casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    return f"there are {', '.join(map(repr, folded.values())) or 'none'}"
