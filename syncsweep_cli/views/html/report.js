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

function figureOf(box) {
  const panel = panels[boxes.indexOf(box)];
  return panel.figures[panel.choices[menus.map((menu) => menu.value).join(" ")] ?? 0];
}

function zoomedAxis(range) {
  return { range: [...range], tickmode: "auto", tickformat: "~s" };
}

async function draw(box) {
  const figure = figureOf(box);
  const isNew = !box.data;
  const hidden = (box.data ?? []).filter((trace) => trace.visible === "legendonly");
  const data = figure.data.map((trace) => ({
    ...trace,
    x: columns[trace.x],
    y: columns[trace.y],
    visible: hidden.some((each) => each.legendgroup === trace.legendgroup) ? "legendonly" : true,
  }));
  const layout = structuredClone(figure.layout);
  layout.dragmode = box.layout?.dragmode ?? firstDragMode;
  if (figure.isByFrequency && frequencies) Object.assign(layout.xaxis, zoomedAxis(frequencies));
  box.previousElementSibling.textContent = figure.title;
  await Plotly.react(box, data, layout, config);
  if (isNew) {
    box.on("plotly_relayout", (change) => follow(box, change));
    box.on("plotly_doubleclick", reset);
  }
}

function follow(source, change) {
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
function fit(size) {
  for (const box of boxes.filter(isUnfolded)) {
    if (!box.data) draw(box);
    Plotly.relayout(box, size(box));
  }
}

menus.forEach((menu) => menu.addEventListener("change", redraw));
document.querySelectorAll("details").forEach((each) => each.addEventListener("toggle", drawNext));
document.getElementById("reset").addEventListener("click", reset);
addEventListener("beforeprint", () => fit((box) => ({ width: box.closest(".wide") ? 684 : 340, height: 290 })));
addEventListener("afterprint", () => fit(() => ({ width: null, height: null, autosize: true })));
drawNext();
