"""A result in figures: as a dictionary for `summary.json`, and as text for people."""

import math
from dataclasses import asdict
from typing import Any

from ..analysis.integrals.choice import volume_measure
from ..execution.progress import duration
from ..methods.joint import Joint
from ..result import Result, approximation_of
from ..space.axes import axis_names

FORMAT, VERSION = "contourest-summary", 2
_METHODS = {
    "paper": "the paper's rule, degree {}",
    "grid": "the automatic grid, degree {}",
    "kriging": "Kriging",
}


def regions_of(result: Result) -> dict[Any, Result]:
    """By level or label; under None, if it has only one."""
    found = approximation_of(result)
    if isinstance(found, Joint) and not found.is_one_region:
        return {name: result.at(name) for name, _, _ in found.each_region()}
    return {None: result}


def _listed(regions: dict[Any, Result]) -> list[dict[str, Any]]:
    return [{"at": name} | _measures(each) for name, each in regions.items()]


def _measures(result: Result) -> dict[str, Any]:
    domain = approximation_of(result).domain
    found: dict[str, Any] = {"volume": result.volume}
    found["volume_fraction"] = result.volume / volume_measure(domain)[1]
    if not domain.space.is_plain or "question" in result.info:
        known, probability = result.error_estimate is not None, result.probability()
        found |= {
            "probability": probability,
            "probability_interval": result.probability_interval() if known else None,
        }
    if domain.space.normal.any():
        point = result.design_point
        found |= {
            "reliability_index": result.reliability_index if 0 < probability < 1 else None,
            "design_point": None if point is None else point.tolist(),
        }
    return found


def summarise(result: Result) -> dict[str, Any]:
    """Everything but the arrays."""
    plain = ("threshold", "degree", "converged", "message", "error_estimate", "work")
    regions = regions_of(result)
    return (
        {"format": FORMAT, "version": VERSION, "problem": None, "mismatch": None}
        | {"method": "grid" if result.error_estimate is not None else "paper"}  # for format 1
        | result.info
        | {name: getattr(result, name) for name in (*plain, "evaluations", "n_cells")}
        | (_measures(result) if None in regions else dict.fromkeys(("volume", "volume_fraction")))
        | ({} if None in regions else {"regions": _listed(regions)})
        | {
            "bounds": result.bounds.tolist(),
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
    get = summary.get
    ranks = _count(get("workers"), "worker") if get("workers") else _count(get("ranks", 1), "rank")
    seed = "" if get("seed") is None else f"seed {get('seed')}, "
    method = _METHODS[summary["method"]].format(get("degree"))
    facts = {
        "problem": get("problem"),
        **{name: f"\n{'':<17}".join(lines) for name, lines in get("question", {}).items()},
        "run": f"{method}, {get('engine')} engine, {seed}{ranks}",
        "calls": None if "measured" in summary or "question" not in summary else get("evaluations"),
        "measurements": get("measured") and f"{get('measured')}, and {get('pending')} pending",
        "converged" if get("converged") else "not converged": get("message"),
        **_findings(summary),
        "estimated error": _share(get("error_estimate")),
        "true mismatch": _share(get("mismatch")),
        "reused": get("reused_work") and f"work {get('reused_work'):.4g} from the checkpoint",
        "failures": failures(summary),
    }
    fraction, plain = summary["volume_fraction"], not get("settings", {}).get("regions")
    if plain and not get("failures") and min(fraction, 1 - fraction) < 1e-14:
        side = "above" if fraction < 0.5 else "at or below"
        facts["level set"] = f"empty: f is {side} the threshold wherever it was evaluated"
    lines = [f"{name:<16} {fact}" for name, fact in facts.items() if fact]
    return "\n".join(lines if "question" in summary else [table(summary["history"]), "", *lines])


def _findings(summary: dict[str, Any]) -> dict[str, str | None]:
    if "regions" in summary:
        return {f"at {each['at']}": _size(each, "") for each in summary["regions"]}
    sought = summary.get("settings", {}).get("regions")
    where = f" where f <= {summary['threshold']:g}" if not sought else ""
    where = " within the limits" if sought and sought["kind"] == "limits" else where
    if "probability" not in summary:
        return {"volume": _size(summary, where)}
    if "design_point" not in summary:
        return {"share": _size(summary, where)}
    index, point = summary["reliability_index"], summary["design_point"]
    names = axis_names(summary.get("axes"), len(summary["bounds"]))
    return {
        "probability": _size(summary, where),
        "failure": _chance(summary, "", rest=True) if "limits" in where else None,
        "reliability": None if index is None else f"index {index:.3f}",
        "design point": point and ", ".join(map("{} = {:.4g}".format, names, point)),
    }


def _size(region: dict[str, Any], where: str) -> str:
    if "probability" not in region:
        return f"{region['volume']:.6g}{where} ({region['volume_fraction']:.4%} of the domain)"
    if "design_point" in region:
        return _chance(region, where)
    interval = region["probability_interval"]
    within = " (95% interval: {:.2%} to {:.2%})".format(*interval) if interval else ""
    return f"{region['probability']:.2%} of the domain{where}{within}"


def _chance(region: dict[str, Any], where: str, rest: bool = False) -> str:
    """Of the region or of the `rest`. Near 1 it gets the digits that show the difference."""
    values = [region["probability"], *(region["probability_interval"] or ())]
    middle, *ends = [1 - each for each in values] if rest else values
    digits = 3 + int(-math.log10(max(1 - middle, 1e-13)))
    within = " to ".join(f"{end:.{digits}g}" for end in sorted(ends))
    return f"{middle:.{digits}g}{where}" + f" (95% interval: {within})" * bool(ends)


def failures(summary: dict[str, Any]) -> str | None:
    """How many points failed, what became of them, and one cause."""
    if not summary["failures"]:
        return None
    policy, cause = summary["settings"]["on_error"], summary.get("first_failure")
    fate = "skipped" if policy == "skip" else f"counted as {policy}"
    points = summary.get("measured", summary["evaluations"])
    count = f"{summary['failures']:,} of {points:,} points failed and were {fate}"
    return f"{count}; for one, {cause}" if cause else count


def _count(number: Any, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _share(fraction: float | None) -> str | None:
    return None if fraction is None else f"{fraction:.3e} of the domain"
