"use strict";

// Fills the page's charts, and connects them to the slider and the chosen point.

const EARTH_RADIUS_KM = 6371;
const byId = (id) => document.getElementById(id);

function distanceKm([longitude1, latitude1], [longitude2, latitude2]) {
  const radians = Math.PI / 180;
  const haversine = (degrees) => Math.sin((degrees * radians) / 2) ** 2;
  const cosines = Math.cos(latitude1 * radians) * Math.cos(latitude2 * radians);
  const sum = haversine(latitude2 - latitude1) + cosines * haversine(longitude2 - longitude1);
  return 2 * EARTH_RADIUS_KM * Math.asin(Math.sqrt(Math.min(1, sum)));
}

function nearestCell(grid, position) {
  const distancesKm = grid.cells.map((_, cell) => distanceKm(positionOf(grid, cell), position));
  return distancesKm.reduce((best, km, cell) => (km < distancesKm[best] ? cell : best), 0);
}

function quantile(values, share) {
  const sorted = Float64Array.from(values.filter(isKnown)).sort();
  return sorted[Math.round(share * (sorted.length - 1))] ?? 0;
}

// Unpacks the tables. Standard errors become the half-widths of 90% intervals.
async function readNumbers() {
  const numbers = JSON.parse(byId("numbers").textContent);
  const { maps, gauges, mean } = numbers;
  const halfWidth = (error) => (isKnown(error) ? numbers.normal_90 * error : null);
  for (const grid of [maps, numbers.trend_map]) {
    const table = await unpack(grid.trends);
    grid.trends = table.row(0);
    grid.trendHalfWidths = table.row(1).map(halfWidth);
  }
  const errors = maps.errors_m && (await unpack(maps.errors_m));
  maps.halfWidthsOfMonth = (month) => (errors ? errors.row(month).map(halfWidth) : []);
  maps.halfWidthsOfCell = (cell) => (errors ? errors.column(cell).map(halfWidth) : []);
  maps.ssa_m = await unpack(maps.ssa_m);
  gauges.used = await unpack(gauges.used);
  mean.trend &&= [mean.trend[0], halfWidth(mean.trend[1])];
  return numbers;
}

function trendTraces(grid) {
  const { trends, trendHalfWidths: halfWidths } = grid;
  const limit = quantile(trends.filter(isKnown).map(Math.abs), 0.99) || 1;
  const [low, high] = [quantile(trends, 0.01), quantile(trends, 0.99)];
  // Where the sea rises everywhere, colours about zero would show no pattern.
  const scale = low * high > 0 && high > low ? [[low, high], SEQUENTIAL] : [[-limit, limit], DIVERGING];
  const holdsZero = trends.map((trend, cell) => isKnown(trend) && Math.abs(trend) <= halfWidths[cell]);
  const describe = (cell) =>
    describeTrend(trends[cell], halfWidths[cell]) + (holdsZero[cell] ? "<br>not significant" : "");
  return [fieldTrace(grid, trends, describe, "mm/yr", ...scale), ...hatchTraces(grid, holdsZero)];
}

// The colours may span less than one cell's interval, so the title says how wide that is.
function trendTitle({ months, mean, trend_map: grid }) {
  const drawn = months.filter((_, month) => isKnown(mean.ssa_m[month]));
  const halfWidth = +quantile(grid.trendHalfWidths, 0.5).toPrecision(2);
  return `Trend, ${drawn[0]} to ${drawn.at(-1)}<br>Median 90% interval: ±${halfWidth} mm/yr`;
}

function gaugeTrace(gauges, month) {
  const used = gauges.used.row(month);
  const ofUsed = (values) => values.filter((_, gauge) => used[gauge]);
  return {
    name: "gauges",
    x: ofUsed(gauges.longitude),
    y: ofUsed(gauges.latitude),
    text: ofUsed(gauges.labels).map(plainLabel),
    hoverinfo: "text",
    mode: "markers",
    marker: { size: gauges.labels.length > 300 ? 4 : 7, color: "black", line: { color: "white", width: 0.6 } },
  };
}

function drawMonth(numbers, chosenPosition) {
  const { maps, months } = numbers;
  const month = byId("month").valueAsNumber;
  const [valuesM, halfWidthsM] = [maps.ssa_m.row(month), maps.halfWidthsOfMonth(month)];
  const lowM = quantile(valuesM, 0.01);
  const scale = byId("fit-colours").checked
    ? [[lowM, Math.max(quantile(valuesM, 0.99), lowM + 0.001)], SEQUENTIAL]
    : [[-maps.limit_m, maps.limit_m], DIVERGING];
  const describe = (cell) => describeInterval(valuesM[cell], halfWidthsM[cell], "m", 3);
  const title = `Anomaly in ${months[month]}${isKnown(numbers.mean.ssa_m[month]) ? "" : ": no map"}`;
  byId("month-label").textContent = months[month];
  byId("month").setAttribute("aria-valuetext", months[month]);
  const field = fieldTrace(maps, valuesM, describe, "m", ...scale);
  return drawMap(byId("month-map"), numbers, title, [field], [gaugeTrace(numbers.gauges, month)], chosenPosition);
}

function drawPoint(numbers, cell, askedPosition) {
  const { maps } = numbers;
  const position = positionOf(maps, cell);
  const place = describePosition(...position);
  const trend = isKnown(maps.trends[cell]) ? [maps.trends[cell], maps.trendHalfWidths[cell]] : null;
  const awayKm = Math.round(distanceKm(position, askedPosition));
  byId("point-text").textContent =
    (awayKm ? `The nearest sea cell on this page is ${awayKm} km away, at ${place}. ` : `This is the cell at ${place}. `) +
    (trend ? `Its trend is ${describeTrend(...trend)}.` : "It has no trend with an interval.");
  return drawSeries(byId("point"), numbers, place, maps.ssa_m.column(cell), maps.halfWidthsOfCell(cell), trend);
}

async function start() {
  const numbers = await readNumbers();
  const { maps, mean, extent } = numbers;
  const trendMap = byId("trend-map");
  const trendLayers = trendMap && trendTraces(numbers.trend_map);
  let chosenPosition;

  function choose(position) {
    const cell = nearestCell(maps, position);
    chosenPosition = positionOf(maps, cell);
    byId("longitude").value = +wrapped(position[0]).toFixed(3);
    byId("latitude").value = +position[1].toFixed(3);
    return Promise.all([
      drawPoint(numbers, cell, position),
      drawMonth(numbers, chosenPosition),
      trendMap && drawMap(trendMap, numbers, trendTitle(numbers), trendLayers, [], chosenPosition),
    ]);
  }

  function chooseTyped() {
    const position = [byId("longitude").valueAsNumber, byId("latitude").valueAsNumber];
    if (Math.abs(position[0]) <= 360 && Math.abs(position[1]) <= 90) choose(position);
    else byId("point-text").textContent = "Give a longitude from -360 to 360 and a latitude from -90 to 90.";
  }

  byId("maps").classList.toggle("wide", mapProportions(extent).widthOverHeight > 1.7);
  const lastMap = mean.ssa_m.findLastIndex(isKnown);
  byId("month").value = Math.max(0, lastMap);
  await drawSeries(byId("mean"), numbers, "Area mean", mean.ssa_m, mean.half_width_m, mean.trend);
  const middle = [extent.longitude, extent.latitude].map(([low, high]) => (low + high) / 2);
  await choose(positionOf(maps, nearestCell(maps, middle)));

  for (const map of [trendMap, byId("month-map")]) {
    map?.on("plotly_click", ({ points: [point] }) => choose([point.x, point.y]));
  }
  for (const id of ["month", "fit-colours"]) {
    byId(id).addEventListener("input", () => drawMonth(numbers, chosenPosition));
  }
  // These are not a form, because a sandboxed frame such as MLflow's may not submit one.
  byId("pick").addEventListener("click", chooseTyped);
  for (const id of ["longitude", "latitude"]) {
    byId(id).addEventListener("keydown", ({ key }) => key === "Enter" && chooseTyped());
  }
  byId("status").textContent = "";
}

start().catch((error) => {
  byId("status").textContent = `The charts could not be drawn (${error}). They need a browser of 2023 or later.`;
  throw error;
});
