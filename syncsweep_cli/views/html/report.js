// Draws the report's charts, links their frequency axes, and follows the two menus.
"use strict";

// Each panel has its figures, and says which of them serves each choice of the menus.
const { panels, columns } = JSON.parse(document.getElementById("charts").textContent);
const menus = [...document.querySelectorAll("select")];
const boxes = [...document.querySelectorAll(".chart")];
const config = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  showTips: false,
  doubleClick: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]],
};
// On a touch screen a drag scrolls the page, until a chart's own zoom or pan button is pressed.
const firstDragMode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
// The zoomed frequency range, as plotly's logarithms, or null for each chart's own.
let frequencies = null;
// For each chart, the other axes that its reader has zoomed. They outlast a change of smoothing.
const zooms = new Map();
const darkTheme = matchMedia("(prefers-color-scheme: dark)");
let isPrinting = false;

// On a dark page a grey is mirrored, and a dark colour is mixed with white.
function forDarkPage(key, value) {
  if (!/color$/.test(key) || !/^#[0-9a-f]{6}$/i.test(value)) return value;
  const parts = [1, 3, 5].map((at) => parseInt(value.slice(at, at + 2), 16));
  const [red, green, blue] = parts;
  if (red === green && green === blue) return `rgb(${parts.map((each) => Math.min(285 - each, 235))})`;
  const share = Math.max(0, 0.55 - (0.3 * red + 0.6 * green + 0.1 * blue) / 340);
  return `rgb(${parts.map((each) => Math.round(each + share * (255 - each)))})`;
}

function themed(part) {
  return JSON.parse(JSON.stringify(part), darkTheme.matches && !isPrinting ? forDarkPage : null);
}

// A legend is one stop of the tab key. The arrows move within it, and Enter hides or shows a curve.
function offerToKeyboard(box) {
  box.querySelectorAll(".modebar-btn").forEach((each) => (each.tabIndex = -1));
  const entries = [...box.querySelectorAll(".legend .traces")];
  entries.forEach((entry, index) => {
    const group = entry.__data__[0].trace.legendgroup;
    const own = [...box.data.keys()].filter((at) => group && box.data[at].legendgroup === group);
    const isShown = own.every((at) => box.data[at].visible === true);
    entry.setAttribute("tabindex", index ? -1 : 0);
    entry.setAttribute("role", "button");
    entry.setAttribute("aria-pressed", isShown);
    entry.onkeydown = async (event) => {
      const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, Enter: 0, " ": 0 }[event.key];
      if (step === undefined) return;
      event.preventDefault();
      if (!step && own.length) await Plotly.restyle(box, { visible: isShown ? "legendonly" : true }, own);
      box.querySelectorAll(".legend .traces")[(index + step + entries.length) % entries.length].focus();
    };
  });
}

function figureOf(box) {
  const panel = panels[boxes.indexOf(box)];
  return panel.figures[panel.choices[menus.map((menu) => menu.value).join(" ")] ?? 0];
}

function zoomedAxis(range) {
  return { range: [...range], tickmode: "auto", tickformat: "~s" };
}

function withGaps(column, gaps) {
  return gaps.reduce((values, [start, stop]) => values.fill(null, start, stop), [...column]);
}

async function draw(box) {
  const figure = figureOf(box);
  const isNew = !box.data;
  const hidden = (box.data ?? []).filter((trace) => trace.visible === "legendonly");
  const data = figure.data.map((trace) => ({
    ...(trace.z ? trace : themed(trace)),
    x: columns[trace.x],
    y: trace.gaps ? withGaps(columns[trace.y], trace.gaps) : columns[trace.y],
    visible: hidden.some((each) => each.legendgroup === trace.legendgroup) ? "legendonly" : true,
  }));
  const layout = themed({ ...figure.layout, paper_bgcolor: "#ffffff", plot_bgcolor: "#ffffff" });
  if (layout.polar) layout.polar.bgcolor = layout.plot_bgcolor;
  for (const [name, zoom] of Object.entries(zooms.get(box) ?? {})) {
    if (zoom.type === layout[name].type) layout[name].range = [...zoom.range];
  }
  layout.dragmode = box.layout?.dragmode ?? firstDragMode;
  if (figure.isByFrequency && frequencies) Object.assign(layout.xaxis, zoomedAxis(frequencies));
  box.previousElementSibling.textContent = figure.title;
  await Plotly.react(box, data, layout, config);
  if (isNew) {
    offerToKeyboard(box);
    box.on("plotly_afterplot", () => offerToKeyboard(box));
    box.on("plotly_relayout", (change) => follow(box, change));
    box.on("plotly_doubleclick", reset);
  }
}

function follow(source, change) {
  for (const name of figureOf(source).isByFrequency ? ["yaxis"] : ["xaxis", "yaxis"]) {
    if (!(`${name}.range[0]` in change)) continue;
    const { type, range } = source.layout[name];
    zooms.set(source, { ...zooms.get(source), [name]: { type, range: [...range] } });
  }
  if (!("xaxis.range[0]" in change) || !figureOf(source).isByFrequency) return;
  frequencies = [...source.layout.xaxis.range];
  const update = Object.entries(zoomedAxis(frequencies)).map(([key, value]) => [`xaxis.${key}`, value]);
  for (const box of boxes.filter((each) => each.data && figureOf(each).isByFrequency)) {
    Plotly.relayout(box, structuredClone(Object.fromEntries(update)));
  }
}

function redraw() {
  boxes.filter((box) => box.data).forEach(draw);
}

function reset() {
  frequencies = null;
  zooms.clear();
  redraw();
}

function isUnfolded(box) {
  return !box.closest("details:not([open])");
}

// The charts are drawn one at a time, those in view first, so that the page answers at once.
async function drawNext() {
  const waiting = boxes.filter((box) => !box.data && isUnfolded(box));
  if (!waiting.length) return document.body.classList.add("drawn");
  await draw(waiting.find((box) => box.getBoundingClientRect().bottom > 0) ?? waiting[0]);
  setTimeout(drawNext);
}

// Paper has a width of its own, and plotly does not hear of it.
function fit(forPaper, size) {
  isPrinting = forPaper;
  for (const box of boxes.filter(isUnfolded)) {
    if (!box.data || darkTheme.matches) draw(box);
    Plotly.relayout(box, size(box));
  }
}

menus.forEach((menu) => menu.addEventListener("change", redraw));
document.querySelectorAll("details").forEach((each) => each.addEventListener("toggle", drawNext));
document.getElementById("reset").addEventListener("click", reset);
darkTheme.addEventListener("change", redraw);
addEventListener("beforeprint", () => fit(true, (box) => ({ width: box.closest(".wide") ? 684 : 340, height: 290 })));
addEventListener("afterprint", () => fit(false, () => ({ width: null, height: null, autosize: true })));
drawNext();
