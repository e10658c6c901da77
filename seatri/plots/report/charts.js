"use strict";

// `showChart`, which fits any chart to the screen, to paper and to a saved picture, and the words in charts.

const MM_PER_M = 1000;
const WHOLE_NUMBERS_FROM_MM_PER_YEAR = 5; // A trend whose interval has this half-width gets no decimals.
const DEFAULT_HEIGHT_PX = 280; // Heights are those of the axes with their margins, without title and key.
const PRINTED_WIDTH_PX = 660; // This is 175 mm, which fits between the margins of A4 and of US Letter.
const SAVED_WIDTH_PX = 720; // This is 190 mm, the width of a journal's page, with letters of 9 points.
const SAVED_SCALE = 4; // The picture then has 384 dots per inch.
const [LETTER_PX, TITLE_LETTER_PX] = [6.6, 7.8]; // The mean widths of letters, with some room to spare.
const MARGINS_PX = { l: 60, r: 18, t: 24, b: 40 };
const [LINE_PX, KEY_SYMBOL_PX] = [20, 50];

const NOT_SAVED = "not saved"; // A trace with this `meta` is left out of a saved picture.

const byId = (id) => document.getElementById(id);
const isKnown = (value) => value !== null && value !== undefined;
const newElement = (tag, properties) => Object.assign(document.createElement(tag), properties);

// Escapes a label, because Plotly would interpret any tags and links in it.
const plainLabel = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const labelAsText = (label) =>
  label.replaceAll("<br>", "\n").replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

function describeInterval(value, halfWidth, unit, digits) {
  // Rounding twice drops the sign of a value that rounds to zero.
  const rounded = (each) => Number(each.toFixed(digits)).toFixed(digits);
  const [middle, low, high] = [value, value - halfWidth, value + halfWidth].map(rounded);
  return isKnown(halfWidth) ? `${middle} ${unit} (90%: ${low} to ${high})` : `${middle} ${unit}`;
}

function describeTrend(trend, halfWidth) {
  return describeInterval(trend, halfWidth, "mm/yr", halfWidth < WHOLE_NUMBERS_FROM_MM_PER_YEAR ? 2 : 0);
}

// The label of synthetic data is part of each title, so that a saved picture keeps it.
// Names in a title must go through `plainLabel`, and `<br>` starts a new line.
function baseLayout(numbers, title) {
  return {
    title: { text: (numbers.synthetic ? "SYNTHETIC DATA: " : "") + title },
    font: { family: "system-ui, sans-serif", color: "#1d2630" },
    margin: { ...MARGINS_PX },
    hoverlabel: { bgcolor: "white", font: { color: "#1d2630" } },
  };
}

// Breaks a label between words into lines of at most so many letters. Plotly itself never breaks one.
function linesOf(label, mostLetters) {
  return label.split("<br>").flatMap((paragraph) => {
    const lines = [];
    for (const word of paragraph.split(" ")) {
      if (lines.length && lines.at(-1).length + word.length < mostLetters) lines.push(`${lines.pop()} ${word}`);
      else lines.push(word);
    }
    return lines;
  });
}

// Returns the height that the key needs. Plotly sets it in one row if it can, and else in equal columns.
function keyHeightPx(names, widthPx) {
  const entries = names.map((name) => name.split("<br>"));
  const widthsPx = entries.map((lines) => KEY_SYMBOL_PX + LETTER_PX * Math.max(...lines.map((line) => line.length)));
  const fitsInOneRow = widthsPx.reduce((sum, each) => sum + each, 0) <= widthPx;
  const columns = fitsInOneRow ? entries.length : Math.max(1, Math.floor(widthPx / Math.max(...widthsPx)));
  let heightPx = entries.length ? LINE_PX / 2 : 0;
  for (let first = 0; first < entries.length; first += columns) {
    heightPx += LINE_PX * Math.max(...entries.slice(first, first + columns).map((lines) => lines.length));
  }
  return heightPx;
}

// Returns Plotly's figure of a chart at this width, with room for the whole key below the axes.
// On the page the title is a caption, so only a saved picture `hasTitle`.
function fittedFigure({ traces, layout, heightAt }, widthPx, hasTitle) {
  const margin = { ...MARGINS_PX, ...layout.margin };
  const keyWidthPx = widthPx - margin.l - margin.r;
  const mostLetters = (keyWidthPx - KEY_SYMBOL_PX) / LETTER_PX;
  const data = traces.map((trace) => ({ ...trace, name: trace.name && linesOf(trace.name, mostLetters).join("<br>") }));
  const inKey = [
    ...data.filter((trace) => trace.name && trace.showlegend !== false && trace.x?.length),
    ...(layout.shapes ?? []).filter((shape) => shape.showlegend),
  ];
  const keyPx = layout.showlegend === false ? 0 : keyHeightPx(inKey.map(({ name }) => name), keyWidthPx);
  const titleLines = hasTitle ? linesOf(layout.title?.text ?? "", keyWidthPx / TITLE_LETTER_PX) : [];
  const titlePx = titleLines.length * LINE_PX;
  const heightPx = heightAt?.(widthPx) ?? layout.height ?? DEFAULT_HEIGHT_PX;
  const axesPx = heightPx - margin.t - margin.b;
  const height = heightPx + titlePx + keyPx;
  const title = { font: { size: 14 }, xref: "paper", x: 0, yref: "container", y: 1 - LINE_PX / height };
  const key = { orientation: "h", x: 0, xanchor: "left", y: -margin.b / axesPx, yanchor: "top", maxheight: 1 };
  return {
    data,
    layout: {
      // Plotly writes into a layout, and the chart's own must stay as it was given.
      ...structuredClone(layout),
      width: widthPx,
      height,
      margin: { ...margin, t: margin.t + titlePx, b: margin.b + keyPx },
      title: { ...title, text: titleLines.join("<br>") },
      legend: { traceorder: "normal", ...layout.legend, ...key },
      // A finger that is dragged over a chart must scroll the page.
      dragmode: matchMedia("(any-pointer: coarse)").matches ? false : "zoom",
    },
  };
}

function drawAtWidth(element, widthPx) {
  const { data, layout } = fittedFigure(element.chart, widthPx, false);
  return Plotly.react(element, data, layout, {
    displaylogo: false,
    displayModeBar: matchMedia("(pointer: coarse)").matches ? false : "hover",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  });
}

function download(blob, fileName, ending) {
  const stem = (byId("synthetic") ? "synthetic-" : "") + fileName.toLowerCase().match(/[\p{L}\p{N}.]+/gu).join("-");
  newElement("a", { href: URL.createObjectURL(blob), download: `${stem}.${ending}` }).click();
}

// Saves the chart at the size of a publication, and keeps the reader's zoom.
async function saveFigure(element) {
  const traces = element.chart.traces.filter(({ meta }) => meta !== NOT_SAVED);
  const figure = fittedFigure({ ...element.chart, traces }, SAVED_WIDTH_PX, true);
  for (const axis of Object.keys(figure.layout).filter((name) => /^[xy]axis\d*$/.test(name))) {
    const { range, autorange } = element.layout[axis];
    if (range && !autorange) Object.assign(figure.layout[axis], { range: [...range], autorange: false });
  }
  const { width, height } = figure.layout;
  const base64 = await Plotly.toImage(figure, { format: "png", width, height, scale: SAVED_SCALE, imageDataOnly: true });
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  download(new Blob([bytes], { type: "image/png" }), element.chart.fileName, "png");
}

// Saves the chart's table as CSV, in which an unknown value is an empty field.
function saveNumbers({ chart: { table, fileName } }) {
  const field = (value) => (/[",\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : (value ?? ""));
  const lines = [table.columns, ...table.rows].map((row) => `${row.map(field).join(",")}\n`);
  download(new Blob(lines, { type: "text/csv" }), fileName, "csv");
}

// Puts a caption above the element and the buttons below it, and has the chart follow its width.
function frameChart(element) {
  const figure = newElement("figure", { className: "chart" });
  const buttons = newElement("p", { className: "controls saving" });
  const button = (className, textContent, save) =>
    newElement("button", { type: "button", className, textContent, onclick: () => save(element) });
  buttons.append(button("save-figure", "Save figure", saveFigure), button("save-numbers", "Save numbers", saveNumbers));
  element.replaceWith(figure);
  figure.append(newElement("figcaption"), element, buttons);

  let isPrinting = false;
  const fit = () => {
    const widthPx = isPrinting ? PRINTED_WIDTH_PX / element.chart.printedAbreast : figure.clientWidth;
    if (widthPx && widthPx !== element.layout?.width) drawAtWidth(element, widthPx);
  };
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(figure);
  for (const type of ["beforeprint", "afterprint"]) {
    addEventListener(type, () => {
      isPrinting = type === "beforeprint";
      fit();
    });
  }
}

// Draws a chart, or draws it anew, in an element of the page that has no height of its own.
// `fileName` has no ending. `table` is { columns, rows }, and gives the chart the button "Save numbers".
// The height is `layout.height`, or `heightAt(widthPx)` for a chart that must keep its shape.
// `printedAbreast` charts share the width of the paper.
function showChart(element, traces, layout, { fileName = "figure", table, heightAt, printedAbreast = 1 } = {}) {
  if (!element.chart) frameChart(element);
  element.chart = { traces, layout, fileName, table, heightAt, printedAbreast };
  const figure = element.parentElement;
  figure.querySelector("figcaption").textContent = labelAsText(layout.title?.text ?? "");
  figure.querySelector(".save-numbers").hidden = !table;
  return drawAtWidth(element, figure.clientWidth || PRINTED_WIDTH_PX);
}
