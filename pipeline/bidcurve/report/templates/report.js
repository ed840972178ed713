"use strict";

const CONFIG = { responsive: true, displayModeBar: false };
const SIDES = [["supply", "#1f66b3"], ["demand", "#d9600f"]];
// Each layer's dashes in pixels, its width and opacity, and whether it is shown at first.
const LAYERS = {
  "Effective": { dash: [], width: 2.6, opacity: 1, shown: true },
  "Offered": { dash: [], width: 1.2, opacity: 0.55, shown: true },
  "LogX fit": { dash: [7, 4], width: 1.8, opacity: 1, shown: true },
  "LinX fit": { dash: [14, 5], width: 1.2, opacity: 1, shown: false },
  "Step fit": { dash: [8, 3, 2, 3], width: 1.4, opacity: 1, shown: false },
  "Forecast for this day": { dash: [], width: 7, opacity: 0.22, shown: false },
  "Forecast for the next day": { dash: [2, 3], width: 2, opacity: 1, shown: true },
};

const byId = (id) => document.getElementById(id);
const zone = () => (byId("zone") ? byId("zone").value : document.querySelector("main").dataset.firstZone);
const explorer = byId("explorer-data") && JSON.parse(byId("explorer-data").textContent);

function drawCharts() {
  for (const panel of document.querySelectorAll("[data-zone]")) panel.hidden = panel.dataset.zone !== zone();
  // A hidden chart has no width, so each is drawn when it is first shown.
  for (const plot of document.querySelectorAll("figure .plot")) {
    if (plot.offsetParent === null) continue;
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    Plotly.newPlot(plot, figure.data, figure.layout, CONFIG);
  }
}

function drawCurves() {
  const choice = explorer.choices[zone()][byId("period").selectedIndex];
  if (!choice) {
    Plotly.purge("explorer");
    byId("crossing").textContent = `No bids of zone ${zone()} are stored for this day.`;
    return;
  }
  const auction = explorer.auctions[choice.auction];
  const lines = { ...auction.lines, ...choice.lines };
  const traces = [];
  for (const [name, layer] of Object.entries(LAYERS)) {
    layer.control.hidden = !lines[name];
    if (!lines[name] || !layer.shown) continue;
    lines[name].forEach(([x, y], side) => {
      const dash = layer.dash.map((length) => `${length}px`).join(",") || "solid";
      const line = { color: SIDES[side][1], width: layer.width, dash };
      const hovertemplate = `${name}, ${SIDES[side][0]}<br>%{x:,} MW at %{y}<extra></extra>`;
      traces.push({ x, y, line, hovertemplate, name, mode: "lines", opacity: layer.opacity });
    });
  }
  if (auction.crossing) {
    const [x, y] = auction.crossing;
    traces.push({ x: [x], y: [y], name: "Crossing", mode: "markers", marker: { color: "#1d2530", size: 9 } });
  }
  const layout = { ...structuredClone(explorer.layout), showlegend: false };
  const [across, up] = byId("zoomed").checked ? auction.zoom : [undefined, explorer.prices];
  Object.assign(layout.xaxis, { range: across && [...across] });
  Object.assign(layout.yaxis, { range: [...up] });
  Plotly.react("explorer", traces, layout, CONFIG);
  byId("crossing").textContent = auction.text;
}

function listPeriods() {
  const select = byId("period");
  const chosen = select.length ? select.selectedIndex : explorer.start;
  select.replaceChildren(...explorer.choices[zone()].map((choice) => new Option(choice.label)));
  select.selectedIndex = Math.min(chosen, select.length - 1);
  drawCurves();
}

function listLayers() {
  for (const [name, layer] of Object.entries(LAYERS)) {
    layer.control = byId("layers").appendChild(document.createElement("label"));
    layer.control.innerHTML = `<input type="checkbox"> <svg width="30" height="10"><line x2="30" y1="5" y2="5"
      stroke="#1d2530" stroke-width="${layer.width}" stroke-dasharray="${layer.dash}" opacity="${layer.opacity}"/>
      </svg> ${name}`;
    const box = layer.control.firstChild;
    box.checked = layer.shown;
    box.addEventListener("change", () => {
      layer.shown = box.checked;
      drawCurves();
    });
  }
}

drawCharts();
byId("zone")?.addEventListener("change", drawCharts);
if (explorer) {
  listLayers();
  listPeriods();
  byId("zone")?.addEventListener("change", listPeriods);
  for (const id of ["period", "zoomed"]) byId(id).addEventListener("change", drawCurves);
}
