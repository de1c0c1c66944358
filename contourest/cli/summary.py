"""A result in figures: as a dictionary for `summary.json`, and as text for people."""

from dataclasses import asdict
from typing import Any

from ..execution.progress import duration
from ..result import Result, approximation_of

FORMAT, VERSION = "contourest-summary", 2
_METHODS = {
    "paper": "the paper's rule, degree {}",
    "grid": "the automatic grid, degree {}",
    "kriging": "Kriging",
}


def summarise(result: Result) -> dict[str, Any]:
    """Everything but the arrays."""
    plain = ("threshold", "degree", "converged", "message", "error_estimate", "work")
    return (
        {"format": FORMAT, "version": VERSION, "problem": None, "mismatch": None}
        | {"method": "grid" if result.error_estimate is not None else "paper"}  # for format 1
        | result.info
        | {name: getattr(result, name) for name in (*plain, "evaluations", "n_cells", "volume")}
        | {
            "bounds": result.bounds.tolist(),
            "volume_fraction": result.volume / approximation_of(result).domain.measure,
            "failures": len(result.failures),
            "seconds": sum(level.seconds for level in result.history),
            "history": [asdict(level) for level in result.history],
        }
    )


def table(history: list[dict[str, Any]]) -> str:
    """One row for each pass of the loop, and their total."""
    total = {name: sum(row[name] for row in history) for name in ("points", "work", "seconds")}
    rows = [["level", "cells", "points", "work", "time", "est. error"]]
    for row in [*history, history[-1] | total | {"level": "total", "error_estimate": None}]:
        error = "" if row["error_estimate"] is None else f"{row['error_estimate']:.2e}"
        counts = [str(row["level"]), f"{row['cells']:,}", f"{row['points']:,}"]
        rows.append([*counts, f"{row['work']:.4g}", duration(row["seconds"]), error])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    shown = slice(None if any(row[-1] for row in rows[1:]) else -1)
    return "\n".join("  ".join(map(str.rjust, row[shown], widths)).rstrip() for row in rows)


def text(summary: dict[str, Any]) -> str:
    """The table by level, and then the findings."""
    get, fraction = summary.get, summary["volume_fraction"]
    ranks = _count(get("workers"), "worker") if get("workers") else _count(get("ranks", 1), "rank")
    seed = "" if get("seed") is None else f"seed {get('seed')}, "
    method = _METHODS[summary["method"]].format(get("degree"))
    facts = {
        "problem": get("problem"),
        "run": f"{method}, {get('engine')} engine, {seed}{ranks}",
        "converged" if get("converged") else "not converged": get("message"),
        "volume": f"{get('volume'):.6g} where f <= {get('threshold'):g} "
        f"({fraction:.4%} of the domain)",
        "estimated error": _share(get("error_estimate")),
        "true mismatch": _share(get("mismatch")),
        "reused": get("reused_work") and f"work {get('reused_work'):.4g} from the checkpoint",
        "failures": failures(summary),
    }
    if not get("failures") and min(fraction, 1 - fraction) < 1e-14:
        side = "above" if fraction < 0.5 else "at or below"
        facts["level set"] = f"empty: f is {side} the threshold wherever it was evaluated"
    lines = [f"{name:<16} {fact}" for name, fact in facts.items() if fact]
    return "\n".join([table(summary["history"]), "", *lines])


def failures(summary: dict[str, Any]) -> str | None:
    """How many points failed, what became of them, and one cause."""
    if not summary["failures"]:
        return None
    policy, cause = summary["settings"]["on_error"], summary.get("first_failure")
    fate = "skipped" if policy == "skip" else f"counted as {policy}"
    count = f"{summary['failures']:,} of {summary['evaluations']:,} points failed and were {fate}"
    return f"{count}; for one, {cause}" if cause else count


def _count(number: Any, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _share(fraction: float | None) -> str | None:
    return None if fraction is None else f"{fraction:.3e} of the domain"
