"use strict";

// Fills the page's charts, and connects them to the slider and the chosen point.

const EARTH_RADIUS_KM = 6371;
const LEAST_YEARS_FOR_ANNUAL_MEANS = 5; // With fewer whole years, the charts start with months.
const NEAR_GAUGE_KM = 50; // Further away, the land may move quite differently.
const SAME_PORT_KM = 5; // Gauges whose distances differ by less than this count as equally near.
const MOST_LARGE_DOTS = 300; // With more gauges, large dots would hide the map.
const LEAST_COLOUR_RANGE_M = 0.001; // The maps are packed in steps of this size.
const WIDE_ASPECT = 1.7; // Maps with a larger ratio of width to height are stacked.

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
    const years = await unpack(grid.years);
    const [firstYears, lastYears] = [years.row(0), years.row(1)];
    grid.yearsOf = (cell) => `${firstYears[cell]}-${lastYears[cell]}`;
  }
  const errors = maps.errors_m && (await unpack(maps.errors_m));
  maps.halfWidthsOfMonth = (month) => (errors ? errors.row(month).map(halfWidth) : []);
  maps.halfWidthsOfCell = (cell) => (errors ? errors.column(cell).map(halfWidth) : []);
  const annualErrors = maps.annual_errors_m && (await unpack(maps.annual_errors_m));
  maps.annualHalfWidthsOfCell = (cell) => annualErrors?.column(cell).map(halfWidth);
  maps.ssa_m = await unpack(maps.ssa_m);
  gauges.used = await unpack(gauges.used);
  mean.trend &&= [mean.trend[0], halfWidth(mean.trend[1])];
  return numbers;
}

// Returns the map of trends, with hatching where the 90% interval holds zero.
function trendTraces({ trend_map: grid, frame }) {
  const { trends, trendHalfWidths: halfWidths } = grid;
  const limit = quantile(trends.filter(isKnown).map(Math.abs), 0.99) || 1;
  const [low, high] = [quantile(trends, 0.01), quantile(trends, 0.99)];
  // Where the sea rises everywhere, a scale centred on zero would show no pattern.
  const scale = low * high > 0 && high > low ? [[low, high], SEQUENTIAL] : [[-limit, limit], DIVERGING];
  const holdsZero = trends.map((trend, cell) => isKnown(trend) && Math.abs(trend) <= halfWidths[cell]);
  const describe = (cell) =>
    `${describeTrend(trends[cell], halfWidths[cell])}, ${frame}, in ${grid.yearsOf(cell)}` +
    (holdsZero[cell] ? "<br>not significant" : "");
  return [fieldTrace(grid, trends, describe, "mm/yr", ...scale), ...hatchTraces(grid, holdsZero), keyEntry("not significant", "line-ne")];
}

// The colours may span less than one cell's interval, so the title says how wide that is.
function trendTitle({ frame, trend_period: period, trend_map: grid }) {
  const halfWidth = +quantile(grid.trendHalfWidths, 0.5).toPrecision(2);
  const spans = new Set(grid.trends.flatMap((trend, cell) => (isKnown(trend) ? [grid.yearsOf(cell)] : [])));
  const caution = spans.size > 1 ? " (some cells have fewer years)" : "";
  return `Trend, ${frame}${caution}<br>${period}. Median 90% interval: ±${halfWidth} mm/yr`;
}

// Returns a dot for each gauge whose index `isShown` accepts.
function gaugeTrace(gauges, isShown) {
  const shown = [...gauges.labels.keys()].filter(isShown);
  const describe = (gauge) => {
    const trend = gauges.relative_trends[gauge];
    return plainLabel(gauges.labels[gauge]) + (trend ? `<br>${trend}, relative to the land` : "");
  };
  return {
    name: "gauges",
    x: shown.map((gauge) => gauges.longitude[gauge]),
    y: shown.map((gauge) => gauges.latitude[gauge]),
    customdata: shown,
    text: shown.map(describe),
    hoverinfo: "text",
    mode: "markers",
    marker: {
      size: gauges.labels.length > MOST_LARGE_DOTS ? 4 : 7,
      color: "black",
      line: { color: "white", width: 0.6 },
    },
  };
}

function drawMonth(numbers, chosenPosition) {
  const { maps, months } = numbers;
  const month = byId("month").valueAsNumber;
  const [valuesM, halfWidthsM] = [maps.ssa_m.row(month), maps.halfWidthsOfMonth(month)];
  const lowM = quantile(valuesM, 0.01);
  const scale = byId("fit-colours").checked
    ? [[lowM, Math.max(quantile(valuesM, 0.99), lowM + LEAST_COLOUR_RANGE_M)], SEQUENTIAL]
    : [[-maps.limit_m, maps.limit_m], DIVERGING];
  const describe = (cell) => describeInterval(valuesM[cell], halfWidthsM[cell], "m", 3);
  const title = `Anomaly in ${months[month]}${isKnown(numbers.mean.ssa_m[month]) ? "" : ": no map"}`;
  byId("month-label").textContent = months[month];
  byId("month").setAttribute("aria-valuetext", months[month]);
  const field = fieldTrace(maps, valuesM, describe, "m", ...scale);
  const used = numbers.gauges.used.row(month);
  const dots = gaugeTrace(numbers.gauges, (gauge) => used[gauge]);
  return drawMap(byId("month-map"), numbers, { title, fileName: title, underLand: [field], overLand: [dots] }, chosenPosition);
}

function cellSeries({ maps }, cell) {
  return {
    subject: describePosition(...positionOf(maps, cell)),
    valuesM: maps.ssa_m.column(cell),
    halfWidthsM: maps.halfWidthsOfCell(cell),
    annualHalfWidthsM: maps.annualHalfWidthsOfCell(cell),
    years: maps.yearsOf(cell),
    trend: isKnown(maps.trends[cell]) ? [maps.trends[cell], maps.trendHalfWidths[cell]] : null,
  };
}

function strong(text) {
  return Object.assign(document.createElement("strong"), { textContent: text });
}

// Returns the texts and elements of a paragraph about the chosen cell's trend.
function describeCell({ frame }, { subject: place, trend, years }, awayKm) {
  const where = awayKm
    ? `The nearest sea cell on this page is ${awayKm} km away, at ${place}.`
    : `This is the cell at ${place}.`;
  if (!trend) return [`${where} It has no trend with an interval.`];
  return [`${where} Its trend of ${years} is `, strong(`${describeTrend(...trend)}, ${frame}`), "."];
}

// Returns the index of the gauge with the longest record in the nearest port, or undefined if none is near.
function nearbyGauge(gauges, distancesKm) {
  const reachKm = Math.min(NEAR_GAUGE_KM, Math.min(...distancesKm) + SAME_PORT_KM);
  const near = [...distancesKm.keys()].filter((gauge) => distancesKm[gauge] <= reachKm);
  return near.sort((first, second) => gauges.month_counts[second] - gauges.month_counts[first])[0];
}

// Returns the texts and elements of a paragraph about the relative trend at the clicked or nearest gauge.
function describeCoast(numbers, position, clickedGauge) {
  const { gauges, trend_period: period } = numbers;
  if (!numbers.has_relative_trends) {
    return ["A model of method=historical gives each gauge's relative trend beside the geocentric one."];
  }
  const distancesKm = gauges.longitude.map((east, i) => distanceKm([east, gauges.latitude[i]], position));
  const gauge = clickedGauge ?? nearbyGauge(gauges, distancesKm);
  if (!isKnown(gauge)) {
    return [`No gauge lies within ${NEAR_GAUGE_KM} km. Click on one for the trend relative to the land.`];
  }
  const awayKm = Math.round(distancesKm[gauge]);
  const where = `the gauge ${gauges.labels[gauge]}, ${awayKm} km from the chosen position,`;
  if (!gauges.relative_trends[gauge]) return [`At ${where} this period has no trend with an interval.`];
  const mappedCount = numbers.mean.ssa_m.filter(isKnown).length;
  return [
    `At ${where} the trend of ${period} is `,
    strong(`${gauges.relative_trends[gauge]}, relative to the land`),
    `. The gauge was used in ${gauges.month_counts[gauge]} months of ${gauges.spans[gauge]}`,
    gauges.month_counts[gauge] < mappedCount ? ", and the model fills in the others." : ".",
  ];
}

async function start() {
  const numbers = await readNumbers();
  const { maps, mean, extent } = numbers;
  const trendMap = byId("trend-map");
  const trendLayers = trendMap && trendTraces(numbers);
  const allGauges = [gaugeTrace(numbers.gauges, () => true)];
  const areaSeries = {
    subject: "Area mean", valuesM: mean.ssa_m, halfWidthsM: mean.half_width_m, trend: mean.trend,
    annualHalfWidthsM: mean.annual_half_width_m,
  };
  const wholeYears = annualSeries(numbers.months, mean.ssa_m, []).valuesM.filter(isKnown).length;
  let wantsAnnual = wholeYears >= LEAST_YEARS_FOR_ANNUAL_MEANS;
  let chosenPosition, pointSeries;

  // Shows the cell nearest to a position in the texts, the series and both maps.
  function choose(position, clickedGauge) {
    const cell = nearestCell(maps, position);
    chosenPosition = positionOf(maps, cell);
    pointSeries = cellSeries(numbers, cell);
    const awayKm = Math.round(distanceKm(chosenPosition, position));
    byId("longitude").value = +wrapped(position[0]).toFixed(3);
    byId("latitude").value = +position[1].toFixed(3);
    byId("point-text").replaceChildren(...describeCell(numbers, pointSeries, awayKm));
    byId("coast-text").replaceChildren(...describeCoast(numbers, position, clickedGauge));
    return Promise.all([
      drawSeries(byId("point"), numbers, pointSeries, wantsAnnual),
      drawMonth(numbers, chosenPosition),
      trendMap && drawMap(trendMap, numbers, { title: trendTitle(numbers), fileName: "trend", underLand: trendLayers, overLand: allGauges }, chosenPosition),
    ]);
  }

  // Each chart has its own pair of buttons, and either pair switches both charts.
  function tickSteps() {
    const buttons = document.querySelectorAll(wantsAnnual ? ".annual" : ".monthly");
    for (const button of buttons) button.checked = true;
  }

  function switchSteps({ target }) {
    wantsAnnual = target.matches(".annual");
    tickSteps();
    drawSeries(byId("mean"), numbers, areaSeries, wantsAnnual);
    drawSeries(byId("point"), numbers, pointSeries, wantsAnnual);
  }

  function chooseTyped() {
    const position = [byId("longitude").valueAsNumber, byId("latitude").valueAsNumber];
    if (Math.abs(position[0]) <= 360 && Math.abs(position[1]) <= 90) choose(position);
    else {
      byId("point-text").textContent = "Give a longitude from -360 to 360 and a latitude from -90 to 90.";
      byId("coast-text").textContent = "";
    }
  }

  byId("maps").classList.toggle("wide", mapProportions(extent).widthOverHeight > WIDE_ASPECT);
  const lastMap = mean.ssa_m.findLastIndex(isKnown);
  byId("month").value = Math.max(0, lastMap);
  tickSteps();
  await drawSeries(byId("mean"), numbers, areaSeries, wantsAnnual);
  const middle = [extent.longitude, extent.latitude].map(([low, high]) => (low + high) / 2);
  await choose(positionOf(maps, nearestCell(maps, middle)));

  for (const map of [trendMap, byId("month-map")]) {
    map?.on("plotly_click", ({ points: [point] }) => choose([point.x, point.y], point.customdata));
  }
  for (const button of document.querySelectorAll(".annual, .monthly")) {
    button.addEventListener("change", switchSteps);
  }
  for (const id of ["month", "fit-colours"]) {
    byId(id).addEventListener("input", () => drawMonth(numbers, chosenPosition));
  }
  // The fields for the position are not in a form, because a sandboxed frame, such as MLflow's, cannot submit one.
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
