// Draws what page.py has written. Users' text enters the page only through textContent or Plotly.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);

function draw(id, figure) {
  const place = document.getElementById(id);
  place.parentElement.hidden = false;
  const layout = { margin: { t: 40, r: 20 }, legend: { orientation: "h", y: 1, yanchor: "bottom" } };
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

function showSlices({ axes, held, regions, points, missing }) {
  const dots = axes[0].values.length;
  const strides = axes.map((_, k) => dots ** (axes.length - 1 - k));
  const tables = regions.map((region) => region.limits.map((limit) => unpack(limit.values)));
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
    const x = axes[across].values, y = axes[up].values;
    const slice = (own) => y.map((_, row) => x.map((_, column) => {
      const codes = own.map((table) => table[origin + row * strides[up] + column * strides[across]]);
      return codes.includes(missing) ? null : Math.max(...codes);
    }));
    const contour = (own, operation, style) => ({
      type: "contour", x, y, z: slice(own), hoverinfo: "x+y", showlegend: true,
      contours: { type: "constraint", operation, value: 0 }, ...style,
    });
    const traces = regions.flatMap((region, r) => {
      const several = region.limits.length > 1;
      const edge = { color: region.limits[0].colour, width: several ? 0 : 2 };
      const lines = region.limits.map((limit, k) =>
        contour([tables[r][k]], "=", { name: limit.name, line: { color: limit.colour, width: 2 } }));
      // Plotly shades where a constraint is broken.
      const fill = contour(tables[r], ">", { name: region.name, fillcolor: region.fill, line: edge });
      return several ? [fill, ...lines] : [fill];
    });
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
