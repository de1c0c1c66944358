"""The web page, as headless Chromium shows it with no network."""

import html
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from launching import PATIENCE

import contourest as ce

pytest.importorskip("plotly")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
in_browser = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
NAMES = ["<b>bold</b>", "</script><img src=x onerror='window.ran=1'>", "50% & $title", "<!--"]

# It moves the last slider from end to end, turns the surface, and reports what the page shows.
PROBE = """<script>
const slices = document.getElementById("slices"), surface = document.getElementById("surface");
const sliders = [...document.querySelectorAll("label:not([hidden]) input")];
const inside = (z = slices.data[0].z.flat()) => z.filter((each) => each < 0).length / z.length;
const shares = sliders.slice(-1).flatMap((slider) => [slider.min, slider.max].map((end) => {
  slider.value = end;
  slider.dispatchEvent(new Event("input", { bubbles: true }));
  return inside();
}));
setTimeout(() => {
  const texts = (which) => [...document.querySelectorAll(which)].map((each) => each.textContent);
  document.documentElement.textContent = JSON.stringify({
    shares, sliders: sliders.length, ran: Boolean(window.ran), words: texts("h1, td, #answer"),
    labels: texts(".xtitle, .ytitle, .legendtext"), choices: texts("option"),
    drawn: [...document.querySelectorAll(".js-plotly-plot")].map((each) => each.id),
    lines: Object.fromEntries((slices.data ?? []).filter((each) => each.mode === "lines").map(
      (each) => [each.name, [each.x, each.y].map((values) => values.filter((v) => v !== null))])),
    turns: Boolean(surface.querySelector("canvas") && surface._fullLayout.scene._scene.glplot),
    fetched: performance.getEntriesByType("resource").map((each) => each.name),
  });
}, 500);
</script>"""


def shown(result, folder):
    result.export(page := folder / "page.html")
    page.write_text(page.read_text("utf-8") + PROBE, "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder / 'profile'}"]
    flags += [
        "--use-angle=swiftshader",
        "--enable-unsafe-swiftshader",
        "--virtual-time-budget=3000",
    ]
    done = subprocess.run(
        [CHROMIUM, *flags, page.as_uri()], capture_output=True, text=True, timeout=PATIENCE
    )
    found = json.loads(html.unescape(re.search(r"\{.*\}", done.stdout, re.S)[0]))
    assert not found["ran"] and not found["fetched"]
    return found


@pytest.mark.slow
@in_browser
@pytest.mark.parametrize("dim", [3, 4])
def test_sliders_move_through_slices_and_markup_stays_text(dim, tmp_path):
    domain = dict.fromkeys(NAMES[:dim], (0, 1))
    options = {"criterion": ce.APriori(0), "base": 2, "engine": "lattice"}
    result = ce.estimate(lambda x: x[:, 0] - 0.2 - 0.5 * x[:, -1], domain, **options)
    result.info["problem"] = NAMES[1]
    found = shown(result, tmp_path)
    assert found["shares"] == pytest.approx([0.2, 0.7], abs=0.04)
    assert found["sliders"] == dim - 2 and found["choices"] == 2 * NAMES[:dim]
    assert {*NAMES[:2], "f ≤ 0"} <= set(found["labels"]) and found["words"][0] == NAMES[1]
    assert any("45.0000% of the domain" in words for words in found["words"])
    assert "The region where f <= 0 is 45% of the ranges below." in found["words"]
    assert found["drawn"] == ["surface"] * (dim == 3) + ["slices", "convergence"]
    assert found["turns"] == (dim == 3)


@pytest.mark.slow
@in_browser
def test_one_axis_with_limits(tmp_path):
    limits = {NAMES[0]: (0.25, 0.5)}
    result = ce.estimate(lambda x: {NAMES[0]: x[:, 0]}, [(0, 1)], limits=limits, engine="lattice")
    found = shown(result, tmp_path)
    assert found["drawn"] == ["graph", "convergence"]
    assert f"{NAMES[0]} ≥ 0.25\n{NAMES[0]} ≤ 0.5" in found["words"]


@pytest.mark.slow
@in_browser
def test_limits_are_drawn_only_where_they_bind_beside_the_band_and_the_failures(tmp_path):
    def model(x):
        ripple = 0.01 * np.sin(40 * x[:, 1])  # gives it a band that is wide enough to show
        return {"u": np.where(x.sum(axis=1) > 1.5, np.nan, x[:, 0] + ripple), "v": x[:, 1]}

    limits = {"u": (None, 0.3), "v": (None, 0.6)}
    options = {"limits": limits, "on_error": "outside", "budget": 10, "engine": "lattice"}
    found = shown(ce.estimate(model, [(0, 1)] * 2, **options), tmp_path)
    assert {"95% band", "the model likely fails", "failed points"} <= set(found["labels"])
    ends = [[np.min(each, axis=1), np.max(each, axis=1)] for each in found["lines"].values()]
    assert np.ravel(ends) == pytest.approx([0.3, 0, 0.3, 0.6, 0, 0.6, 0.3, 0.6], abs=0.03)
    assert any("This answer is not final (the budget of 10" in each for each in found["words"])


def test_without_plotly_the_remedy_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    result = ce.estimate(np.sin, [(1, 4)], engine="lattice")
    with pytest.raises(ce.ContourestError, match="pip install plotly"):
        result.export(tmp_path / "page.html")
    assert not list(tmp_path.iterdir())
