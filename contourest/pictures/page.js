// Draws what page.py has written. Users' text enters the page only through textContent or Plotly.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);

function draw(id, figure) {
  const place = document.getElementById(id);
  place.parentElement.hidden = false;
  const layout = { margin: { t: 40, r: 40 }, modebar: { orientation: "v" },
                   legend: { orientation: "h", y: 1, yanchor: "bottom" } };
  const config = { displaylogo: false, responsive: true, showSendToCloud: false };
  Plotly.react(place, figure.data, { ...layout, showlegend: true, ...figure.layout }, config);
}

function unpack(text) {
  return new Int16Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function addControl(name, input) {
  const row = document.getElementById("controls").appendChild(document.createElement("label"));
  row.appendChild(document.createElement("span")).textContent = name;
  row.append(input, document.createElement("output"));
  return input;
}

// The pieces of the contour of `whole` on which the limit with this number binds, square by square.
function stretches(x, y, whole, limits, number, nearFailure) {
  const line = { x: [], y: [] };
  for (let row = 0; row + 1 < y.length; row++) {
    for (let column = 0; column + 1 < x.length; column++) {
      const corners = [[row, column], [row, column + 1], [row + 1, column + 1], [row + 1, column]];
      const values = corners.map(([i, j]) => whole[i][j]);
      const sums = limits.map((limit) => corners.reduce((sum, [i, j]) => sum + limit[i][j], 0));
      if (values.includes(null) || sums.indexOf(Math.max(...sums)) !== number) continue;
      if (nearFailure && corners.some(([i, j]) => nearFailure[i][j])) continue;
      corners.forEach(([i, j], k) => {
        const [p, q] = corners[(k + 1) % 4], share = values[k] / (values[k] - whole[p][q]);
        if (values[k] * whole[p][q] > 0) return;
        line.x.push(x[j] + share * (x[q] - x[j]));
        line.y.push(y[i] + share * (y[p] - y[i]));
      });
      if (line.x.at(-1) != null) [line.x, line.y].forEach((each) => each.push(null));
    }
  }
  return line;
}

// With `finer` steps for each one, by Catmull-Rom cubics. A step beside a gap is a gap.
function refined(values, finer) {
  return Array.from({ length: (values.length - 1) * finer + 1 }, (_, place) => {
    const k = Math.floor(place / finer), t = place / finer - k, b = values[k], c = values[k + 1];
    if (t === 0) return b;
    if (b === null || c === null) return null;
    const a = values[k - 1] ?? 2 * b - c, d = values[k + 2] ?? 2 * c - b;
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)));
  });
}

// Combines slices dot by dot.
function combined(slices, combine) {
  return slices[0].map((row, i) => row.map((_, j) => {
    const values = slices.map((slice) => slice[i][j]);
    return values.includes(null) ? null : combine(...values);
  }));
}

// From -1 to 1 in the band. Unlike its two edges, that has contours which Plotly can shade between.
function placeInBand(inner, outer) {
  return (inner + outer) / Math.max(inner - outer, 1);
}

function showSlices({ axes, held, regions, points, failing, finer, missing }) {
  const dots = axes[0].values.length;
  const strides = axes.map((_, k) => dots ** (axes.length - 1 - k));
  const tables = regions.map((region) => region.limits.map((limit) => unpack(limit.values)));
  const bands = regions.map((region) => region.bands.map((band) => band && band.map(unpack)));
  const failures = failing && unpack(failing);
  const works = failures && Math.abs(failures[0]); // the code where the model works; its opposite is for a failure
  document.getElementById("doubt").hidden = !bands.flat().some(Boolean);
  const choices = ["across", "up"].map((name, k) => {
    const choice = addControl(name, document.createElement("select"));
    choice.append(...axes.map((axis) => new Option(axis.name)));
    choice.selectedIndex = k;
    choice.parentElement.hidden = axes.length === 2;
    return choice;
  });
  const sliders = axes.map((axis) => {
    const range = { type: "range", min: 0, max: dots - 1, value: axis.start };
    return addControl(axis.name, Object.assign(document.createElement("input"), range));
  });
  document.getElementById("held").textContent = held.length ? `Held: ${held.join(", ")}` : "";

  function update(event) {
    if (choices[0].selectedIndex === choices[1].selectedIndex) {
      const other = choices.find((choice) => choice !== event.target);
      other.selectedIndex = (other.selectedIndex + 1) % axes.length;
    }
    const [across, up] = choices.map((choice) => choice.selectedIndex);
    let origin = 0;
    sliders.forEach((slider, k) => {
      slider.parentElement.hidden = k === across || k === up;
      slider.nextSibling.textContent = Number(axes[k].values[slider.value].toPrecision(4));
      origin += slider.parentElement.hidden ? 0 : slider.value * strides[k];
    });
    const x = axes[across].fine, y = axes[up].fine;
    const slice = (table) => {
      const rows = axes[up].values.map((_, row) => refined(axes[across].values.map((_, column) => {
        const code = table[origin + row * strides[up] + column * strides[across]];
        return code === missing ? null : code;
      }), finer));
      const columns = x.map((_, column) => refined(rows.map((row) => row[column]), finer));
      return y.map((_, row) => columns.map((column) => column[row]));
    };
    // Plotly shades where a constraint is broken.
    const contour = (z, operation, value, style) => ({
      type: "contour", x, y, z, hoverinfo: "x+y", showlegend: true,
      contours: { type: "constraint", operation, value }, ...style,
    });
    const working = failures && slice(failures);
    const nearFailure = failures && combined([working], (code) => code < 0.9 * works);
    const traces = regions.flatMap((region, r) => {
      const limits = tables[r].map(slice), whole = combined(limits, Math.max);
      const several = limits.length > 1;
      const edge = { color: region.limits[0].colour, width: several ? 0 : 2 };
      const fill = contour(whole, ">", 0, { name: region.name, fillcolor: region.fill, line: edge });
      const band = bands[r].flatMap((edges, k) => !edges ? [] : [contour(
        combined(edges.map(slice), placeInBand), "][", [-1, 1],
        { name: ["95% band", "5 to 95% likely inside"][k], line: { width: 0 },
          fillcolor: `rgba(90, 90, 90, ${[0.12, 0.3][k]})` })]);
      const lines = (several ? region.limits : []).map((limit, k) => ({
        ...stretches(x, y, whole, limits, k, nearFailure),
        name: limit.name, mode: "lines", hoverinfo: "x+y", line: { color: limit.colour, width: 2 },
      }));
      return [fill, ...band, ...lines];
    });
    if (failures) {
      const style = { name: "the model likely fails", fillcolor: "rgba(178, 24, 43, 0.18)", line: { width: 0 } };
      traces.push(contour(working, ">", 0, style));
    }
    const frame = (k) => ({ ...structuredClone(axes[k].layout), showgrid: false, zeroline: false,
                            mirror: true, showline: true, ticks: "outside" });
    draw("slices", { data: [...traces, ...points], layout: { xaxis: frame(across), yaxis: frame(up) } });
  }
  document.getElementById("controls").addEventListener("input", update);
  update();
}

for (const id of ["graph", "surface", "convergence"]) {
  if (data[id]) draw(id, data[id]);
}
if (data.slices) showSlices(data.slices);
