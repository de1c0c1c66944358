"""A summary in words, for the terminal, a notebook and a page."""

import html
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.spelling import amount, work_name
from ..execution.progress import duration
from ..questions import restore_question
from ..space.axes import axis_names

PASS_OR_FAIL = "pass or fail"  # in place of the unit of such an output
_WITHIN_LIMITS = " within the limits"
_METHODS = {
    "paper": "the paper's rule, degree {}",
    "grid": "the automatic grid, degree {}",
    "kriging": "Kriging",
}


def table(history: list[dict[str, Any]], by_level: bool) -> str:
    """One row for each pass of the loop, and their total."""
    total = {name: sum(row[name] for row in history) for name in ("points", "work", "seconds")}
    rows = [["level" if by_level else "pass", "cells", "points", "work", "time", "est. error"]]
    history = [row if by_level else row | {"level": k} for k, row in enumerate(history, 1)]
    for row in [*history, history[-1] | total | {"level": "total", "error_estimate": None}]:
        error = "" if row["error_estimate"] is None else f"{row['error_estimate']:.2e}"
        counts = [str(row["level"]), f"{row['cells']:,}", f"{row['points']:,}"]
        rows.append([*counts, amount(row["work"]), duration(row["seconds"]), error])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    shown = slice(None if any(row[-1] for row in rows[1:]) else -1)
    return "\n".join("  ".join(map(str.rjust, row[shown], widths)).rstrip() for row in rows)


def text(summary: dict[str, Any], history: bool = False) -> str:
    """The findings; before them the passes, if asked for or if they are the paper's levels."""
    has_table, method = history or summary["method"] == "paper", summary["method"]
    passes = [table(summary["history"], by_level=method != "kriging"), ""] if has_table else []
    return "\n".join(passes + lines(facts(summary)))


def lines(facts: dict[str, str]) -> list[str]:
    return [f"{name:<16} {fact}".replace("\n", f"\n{'':<17}") for name, fact in facts.items()]


def html_table(facts: dict[str, str]) -> str:
    cell = 'style="text-align:left;vertical-align:top;white-space:pre-line;padding:2px 10px 2px 0"'
    rows = (
        f"<tr><th {cell}>{html.escape(name)}</th><td {cell}>{html.escape(fact)}</td></tr>"
        for name, fact in facts.items()
    )
    return f"<table>{''.join(rows)}</table>"


def facts(summary: dict[str, Any]) -> dict[str, str]:
    """The summary's facts as text, each under its heading."""
    get = summary.get
    ranks = _count(get("workers"), "worker") if get("workers") else _count(get("ranks", 1), "rank")
    seed = "" if get("seed") is None else f"seed {get('seed')}, "
    method = _METHODS[summary["method"]].format(get("degree"))
    unit = work_name(get("settings", {}).get("model"))
    points = "" if unit == "calls" else f", at {get('evaluations'):,} points"
    found = {
        "problem": get("title") or get("problem"),
        **{name: "\n".join(lines) for name, lines in get("question", {}).items()},
        "run": f"{method}, {get('engine')} engine, {seed}{ranks}",
        unit: None if "measured" in summary else amount(summary["work"]) + points,
        "solves by level": ", ".join(map(amount, get("solves", ()))),
        "measurements": get("measured") and f"{get('measured')}, and {get('pending')} pending",
        "noise": _noise(summary),
        "converged" if get("converged") else "not converged": get("message"),
        **_findings(summary),
        "estimated error": _measure(get("error_estimate"), "design_point" in summary),
        "true mismatch": _measure(get("mismatch"), "design_point" in summary),
        "reused": get("reused_work")
        and f"{unit} {amount(summary['reused_work'])} from the checkpoint",
        "failures": failures(summary),
        "warning": "\n".join(get("warnings", ())),
    }
    fraction, plain = summary["volume_fraction"], not get("settings", {}).get("regions")
    if plain and not get("failures") and min(fraction, 1 - fraction) < 1e-14:
        side = "above" if fraction < 0.5 else "at or below"
        found["contour"] = f"empty: f is {side} the threshold wherever it was evaluated"
    return {name: str(fact) for name, fact in found.items() if fact}


def sentences(summary: dict[str, Any], decades: list[str]) -> str:
    """The answer for a reader who knows no method. `decades` names the log axes."""
    is_random, error = (
        "design_point" in summary.get("regions", [summary])[0],
        summary["error_estimate"],
    )
    said = []
    for region in summary.get("regions", [summary]):
        fraction = region.get("probability", region["volume_fraction"])
        where = _where(summary, region.get("at", summary["threshold"]))
        name = "The region" + (where or (f" of {region['at']}" if "at" in region else ""))
        if is_random:
            said.append(f"{name} has the probability {_chance(region, '')}.")
            if where == _WITHIN_LIMITS:
                said.append(f"That of breaking a limit is {_chance(region, '', rest=True)}.")
        else:
            said.append(f"{name} is {_percent(fraction, 3)} of the ranges below.")
    if decades:
        said.append(f"Along {' and '.join(decades)}, each factor of ten counts alike.")
    if error is not None:
        size = (
            f"A probability of about {error:.2g}"
            if is_random
            else f"About {_percent(error, 2)} of the ranges"
        )
        said.append(f"{size} is expected to lie on the wrong side of the boundary that is drawn.")
    if not summary["converged"]:
        said.append(f"This answer is not final ({summary['message']}).")
    elif error is not None:
        said.append("That meets the goal of the run.")
    said += [f"Warning: {each}." for each in summary.get("warnings", ())]
    return " ".join(said)


def _noise(summary: dict[str, Any]) -> str:
    stds, units, lines = summary.get("noise", {}), summary.get("units") or {}, []
    for output, std in stds.items():
        name = next(iter(units)) if len(units) == len(stds) == 1 else output  # a lone one is f
        unit, sizes = units.get(name, ""), [std, *summary.get("noise_interval", {}).get(output, ())]
        if unit == PASS_OR_FAIL:
            continue
        if summary.get("noise_is_relative", {}).get(output):
            usual, *ends = (_percent(each, 2) for each in sizes)
        else:
            usual, *ends = (f"{each:.2g} {unit}".rstrip() for each in sizes)
        interval = " (95% interval: {} to {})".format(*ends) if ends else ""
        lines.append(f"{name} scatters by about {usual}{interval}")
    return "\n".join(lines)


def _percent(fraction: float, digits: int) -> str:
    text = np.format_float_positional(100 * fraction, digits, fractional=False, trim="-")
    return f"{text}%"


def _findings(summary: dict[str, Any]) -> dict[str, str | None]:
    if "regions" in summary:
        return {f"at {each['at']}": _size(each, "") for each in summary["regions"]}
    where = _where(summary, summary["threshold"])
    if "probability" not in summary:
        return {"volume": _size(summary, where)}
    if "design_point" not in summary:
        return {"share": _size(summary, where)}
    index, point = summary["reliability_index"], summary["design_point"]
    names = axis_names(summary.get("axes"), len(summary["bounds"]))
    return {
        "probability": _size(summary, where),
        "failure": _chance(summary, "", rest=True) if where == _WITHIN_LIMITS else None,
        "reliability": None if index is None else f"index {index:.3f}",
        "design point": point and ", ".join(map("{} = {:.4g}".format, names, point)),
    }


def lone_output(units: Mapping[Any, Any]) -> Any:
    """The name of f: the one key of `units`, if it has only one."""
    return next(iter(units)) if len(units) == 1 else "f"


def _where(summary: dict[str, Any], threshold: Any) -> str:
    """The words that say which region a number is of. There are none for a label."""
    if described := summary.get("settings", {}).get("regions"):
        question = restore_question(described)
        if question.reads_outputs:
            return _WITHIN_LIMITS
        if question.reads_labels:
            return ""
    output = lone_output(summary.get("units") or {})
    return f" where {output} <= {threshold:g}"


def _size(region: dict[str, Any], where: str) -> str:
    if "probability" not in region:
        return f"{region['volume']:.6g}{where} ({region['volume_fraction']:.4%} of the domain)"
    if "design_point" in region:
        return _chance(region, where)
    interval = region["probability_interval"]
    within = " (95% interval: {:.2%} to {:.2%})".format(*interval) if interval else ""
    return f"{region['probability']:.2%} of the domain{where}{within}"


def _chance(region: dict[str, Any], where: str, rest: bool = False) -> str:
    """The probability of the region, or of the `rest`, as text with its interval.

    Near 1 it gets enough digits to show the difference.
    """
    values = [region["probability"], *(region["probability_interval"] or ())]
    middle, *ends = [1 - each for each in values] if rest else values
    digits = 3 + int(-math.log10(max(1 - middle, 1e-13)))
    within = " to ".join(f"{end:.{digits}g}" for end in sorted(ends))
    interval = f" (95% interval: {within})" if ends else ""
    return f"{middle:.{digits}g}{where}{interval}"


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
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _measure(fraction: float | None, is_random: bool) -> str | None:
    measure = "in probability" if is_random else "of the domain"
    return None if fraction is None else f"{fraction:.3e} {measure}"
