"use strict";

// The two kinds of chart: a series with its band and trend, and a map.

const DIVERGING = ["#053061", "#2166ac", "#67a9cf", "#d1e5f0", "#ffffff", "#fddbc7", "#ef8a62", "#b2182b", "#67001f"];
const SEQUENTIAL = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const MM_PER_M = 1000;
const WHOLE_NUMBERS_FROM_MM_PER_YEAR = 5; // A trend whose interval has this half-width gets no decimals.
const MOST_POINTS_FOR_THICK_LINE = 600; // A thick line through more points would hide its band.
const MOST_STROKES_ACROSS = 100; // Denser hatching would hide the colours.
const LEAST_COSINE = 0.2; // This limits how far a map near a pole is stretched.
const [LEAST_MAP_HEIGHT_PX, MOST_MAP_HEIGHT_PX] = [260, 620];
const [MAP_MARGINS_ACROSS_PX, MAP_MARGINS_DOWN_PX] = [140, 108]; // They hold the axes, title and colour bar.
const PLOTLY_CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

const isKnown = (value) => value !== null && value !== undefined;
const cssColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const colourScale = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);
const wrapped = (longitude) => ((((longitude + 180) % 360) + 360) % 360) - 180;

// Escapes a label, because Plotly would interpret any tags and links in it.
const plainLabel = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function describePosition(longitude, latitude) {
  const degrees = (value, positive, negative) =>
    `${Number(Math.abs(value).toFixed(3))}°${value < 0 ? negative : positive}`;
  return `${degrees(wrapped(longitude), "E", "W")}, ${degrees(latitude, "N", "S")}`;
}

function describeInterval(value, halfWidth, unit, digits) {
  // Rounding twice drops the sign of a value that rounds to zero.
  const rounded = (each) => Number(each.toFixed(digits)).toFixed(digits);
  const [middle, low, high] = [value, value - halfWidth, value + halfWidth].map(rounded);
  return isKnown(halfWidth) ? `${middle} ${unit} (90%: ${low} to ${high})` : `${middle} ${unit}`;
}

function describeTrend(trend, halfWidth) {
  return describeInterval(trend, halfWidth, "mm/yr", halfWidth < WHOLE_NUMBERS_FROM_MM_PER_YEAR ? 2 : 0);
}

// The label of synthetic data is part of each chart, so that a saved picture keeps it.
function baseLayout(numbers, title) {
  return {
    title: { text: (numbers.synthetic ? "SYNTHETIC DATA: " : "") + title, font: { size: 14 }, x: 0, xref: "paper" },
    font: { family: "system-ui, sans-serif", color: "#1d2630" },
    margin: { l: 60, r: 10, t: 34, b: 40 },
    hoverlabel: { bgcolor: "white", font: { color: "#1d2630" } },
  };
}

// Returns the runs of consecutive indices at which the values are known.
function knownRuns(values) {
  const runs = [];
  values.forEach((value, i) => {
    if (!isKnown(value)) return;
    if (!isKnown(values[i - 1])) runs.push([]);
    runs.at(-1).push(i);
  });
  return runs;
}

// A series has a label, a value and the half-width of its band for each month or year. Appending one of the
// three `days` to a label gives the date of that month's or year's start, middle or end.
function monthlySeries(months, valuesM, halfWidthsM) {
  return { name: "monthly mean", labels: months, days: ["01", "15", "28"], valuesM, halfWidthsM };
}

// A year that lacks a month has no mean, because the seasons would bias it. If the method gives no
// `annualHalfWidthsM`, a year gets the mean of its months' half-widths, which is an upper bound.
function annualSeries(months, valuesM, halfWidthsM, annualHalfWidthsM) {
  const firstYear = +months[0].slice(0, 4);
  const monthsByYear = Array.from({ length: months.at(-1).slice(0, 4) - firstYear + 1 }, () => []);
  months.forEach((month, i) => monthsByYear[month.slice(0, 4) - firstYear].push(i));
  const means = (monthlyM) =>
    monthsByYear.map((indices) => {
      const knownM = indices.map((i) => monthlyM[i]).filter(isKnown);
      return knownM.length === 12 ? knownM.reduce((sum, each) => sum + each) / 12 : null;
    });
  return {
    name: "annual mean",
    labels: monthsByYear.map((_, i) => `${firstYear + i}`),
    days: ["01-01", "07-01", "12-28"],
    valuesM: means(valuesM),
    halfWidthsM: annualHalfWidthsM ?? means(halfWidthsM),
  };
}

// Returns the 90% band. Each run of known values is a polygon of its own, so that the band does not bridge
// gaps. A polygon reaches from the start of its first month or year to the end of its last.
function bandTrace({ labels, days: [start, middle, end], valuesM, halfWidthsM }) {
  const x = [];
  const y = [];
  for (const run of knownRuns(halfWidthsM)) {
    const points = [[run[0], start], ...run.map((i) => [i, middle]), [run.at(-1), end]];
    for (const [sign, side] of [[1, points], [-1, [...points].reverse()]]) {
      x.push(...side.map(([i, day]) => `${labels[i]}-${day}`));
      y.push(...side.map(([i]) => valuesM[i] + sign * halfWidthsM[i]));
    }
    x.push(null);
    y.push(null);
  }
  return { name: "90% band", x, y, mode: "none", fill: "toself", fillcolor: "#b5d3ea", hoverinfo: "skip" };
}

// Returns the line of a series. A value between two gaps gets a marker, since no line would show it.
function lineTrace({ name, labels, days: [, middle], valuesM, halfWidthsM }) {
  const isAlone = (i) => !isKnown(valuesM[i - 1]) && !isKnown(valuesM[i + 1]);
  return {
    name,
    x: labels.map((label) => `${label}-${middle}`),
    y: valuesM,
    text: valuesM.map((value, i) =>
      isKnown(value) ? `${labels[i]}: ${describeInterval(value, halfWidthsM[i], "m", 3)}` : "",
    ),
    hoverinfo: "text",
    mode: "lines+markers",
    line: { color: "#14507d", width: labels.length > MOST_POINTS_FOR_THICK_LINE ? 0.6 : 1.3 },
    marker: { size: valuesM.map((_, i) => (isAlone(i) ? 6 : 0)), line: { width: 0 }, opacity: 1 },
  };
}

// Returns a straight line with the slope of the trend, through the mean of the known values.
function trendTrace({ months, frame }, valuesM, [trend, halfWidth]) {
  const known = knownRuns(valuesM).flat();
  const years = (i) => +months[i].slice(0, 4) + months[i].slice(5) / 12;
  const mean = (of) => known.reduce((sum, i) => sum + of(i), 0) / known.length;
  const [middleYears, middleM] = [mean(years), mean((i) => valuesM[i])];
  const ends = [known[0], known.at(-1)];
  return {
    name: `trend ${describeTrend(trend, halfWidth)}, ${frame}`,
    x: ends.map((i) => `${months[i]}-15`),
    y: ends.map((i) => middleM + (trend / MM_PER_M) * (years(i) - middleYears)),
    mode: "lines",
    line: { color: "#c2410c", width: 2 },
    hoverinfo: "skip",
  };
}

// Each span of years that rests on one or two gauges is shaded, and all share one entry in the legend.
function fewGaugeShapes(spans) {
  return spans.map(([first, last], i) => ({
    type: "rect", layer: "below", fillcolor: "#fbe7b9", line: { width: 0 },
    x0: `${first}-01-01`, x1: `${last + 1}-01-01`, yref: "paper", y0: 0, y1: 1,
    name: "years that rest on one or two gauges", legendgroup: "few gauges", showlegend: i === 0,
  }));
}

// Draws monthly values. `trend` is null, or the trend and the half-width of its interval in mm/yr.
// A series without a whole year is drawn by month, even if the reader wants annual means.
function drawSeries(element, numbers, { subject, valuesM, halfWidthsM, annualHalfWidthsM, trend }, wantsAnnual) {
  const { months } = numbers;
  const annual = annualSeries(months, valuesM, halfWidthsM, annualHalfWidthsM);
  const isAnnual = wantsAnnual && annual.valuesM.some(isKnown);
  const series = isAnnual ? annual : monthlySeries(months, valuesM, halfWidthsM);
  const reason = wantsAnnual && !isAnnual ? ", since no year is whole" : "";
  const title = `${subject}: ${series.name}s${reason} (${numbers.frame})`;
  const traces = [bandTrace(series), lineTrace(series)];
  if (trend) traces.push(trendTrace(numbers, valuesM, trend));
  const isEmpty = !valuesM.some(isKnown);
  const fewMonths = months.length < 12 ? { dtick: "M1", tick0: `${months[0]}-15`, tickformat: "%Y-%m" } : {};
  return Plotly.react(element, traces, {
    ...baseLayout(numbers, title),
    xaxis: { type: "date", range: [`${months[0]}-01`, `${months.at(-1)}-28`], ...fewMonths },
    yaxis: { title: { text: "Sea surface anomaly (m)" }, zeroline: false, visible: !isEmpty },
    annotations: isEmpty ? [{ text: "No data", xref: "paper", yref: "paper", showarrow: false }] : [],
    shapes: fewGaugeShapes(numbers.few_gauge_years),
    showlegend: !isEmpty,
    legend: { orientation: "h", y: -0.12, traceorder: "normal" },
    hovermode: "x",
  }, PLOTLY_CONFIG);
}

// Returns the row and column of a cell. `grid` comes from `Lattice.layout`, and `cell` indexes its kept cells.
function placeOf(grid, cell) {
  const columns = grid.longitude.length;
  return [Math.floor(grid.cells[cell] / columns), grid.cells[cell] % columns];
}

function positionOf(grid, cell) {
  const [row, column] = placeOf(grid, cell);
  return [grid.longitude[column], grid.latitude[row]];
}

// Returns a heat map of one value for each kept cell. `describe` gives the hover text of a cell.
function fieldTrace(grid, values, describe, unit, [zmin, zmax], colours) {
  const z = grid.latitude.map(() => grid.longitude.map(() => null));
  const text = grid.latitude.map(() => grid.longitude.map(() => ""));
  values.forEach((value, cell) => {
    if (!isKnown(value)) return;
    const [row, column] = placeOf(grid, cell);
    z[row][column] = value;
    text[row][column] = `${describePosition(...positionOf(grid, cell))}<br>${describe(cell)}`;
  });
  return {
    type: "heatmap", x: grid.longitude_edges, y: grid.latitude_edges, z, text, zmin, zmax,
    colorscale: colourScale(colours),
    colorbar: { title: { text: unit }, thickness: 12 },
    showscale: values.some(isKnown),
    hoverinfo: "text",
    hoverongaps: false,
  };
}

// Returns diagonal strokes through the hatched cells. A fine grid gets them in every n-th diagonal only.
function hatchTraces(grid, isHatched) {
  const spacing = Math.ceil(grid.longitude.length / MOST_STROKES_ACROSS);
  const x = [];
  const y = [];
  isHatched.forEach((hatched, cell) => {
    const [row, column] = placeOf(grid, cell);
    if (!hatched || (row - column) % spacing) return;
    x.push(grid.longitude_edges[column], grid.longitude_edges[column + 1], null);
    y.push(grid.latitude_edges[row], grid.latitude_edges[row + 1], null);
  });
  // A pale edge keeps the strokes visible on dark colours.
  const lines = [{ color: "rgba(255, 255, 255, 0.7)", width: 2 }, { color: "#222", width: 0.7 }];
  return lines.map((line) => ({ name: "not significant", x, y, mode: "lines", line, hoverinfo: "skip" }));
}

// Returns the height of a degree of latitude over the width of one of longitude, and the map's shape.
function mapProportions({ longitude: [west, east], latitude: [south, north] }) {
  const middleRadians = ((south + north) * Math.PI) / 360;
  const stretch = east - west > 180 ? 1 : 1 / Math.max(LEAST_COSINE, Math.cos(middleRadians));
  return { stretch, widthOverHeight: (east - west) / ((north - south) * stretch) };
}

// Draws the traces `underLand`, the land, the traces `overLand`, and a cross at the chosen position.
function drawMap(element, numbers, title, underLand, overLand, [longitude, latitude]) {
  const { extent, land } = numbers;
  const { stretch, widthOverHeight } = mapProportions(extent);
  if (!element.style.height) {
    const heightPx = (element.clientWidth - MAP_MARGINS_ACROSS_PX) / widthOverHeight + MAP_MARGINS_DOWN_PX;
    element.style.height = `${Math.min(MOST_MAP_HEIGHT_PX, Math.max(LEAST_MAP_HEIGHT_PX, heightPx))}px`;
  }
  const landTrace = {
    x: land.longitude, y: land.latitude, mode: "lines", fill: "toself", fillcolor: cssColour("--land"),
    line: { color: "#6b6555", width: 0.5 }, hoverinfo: "skip",
  };
  const chosenTrace = {
    x: [longitude], y: [latitude], mode: "markers", hoverinfo: "skip",
    marker: { symbol: "cross", size: 13, color: "black", line: { color: "white", width: 1 } },
  };
  const axis = (name, range) => ({
    title: { text: name, standoff: 4 }, range: [...range], constrain: "domain", showgrid: false, zeroline: false,
  });
  return Plotly.react(element, [...underLand, landTrace, ...overLand, chosenTrace], {
    ...baseLayout(numbers, title),
    margin: { l: 60, r: 10, t: 68, b: 40 },
    xaxis: axis("Longitude (°E)", extent.longitude),
    yaxis: { ...axis("Latitude (°N)", extent.latitude), scaleanchor: "x", scaleratio: stretch },
    plot_bgcolor: cssColour("--no-data"),
    showlegend: false,
    hovermode: "closest",
    hoverdistance: 4,
    uirevision: "keeps the reader's zoom",
  }, PLOTLY_CONFIG);
}
