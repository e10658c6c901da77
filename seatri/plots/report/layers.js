"use strict";

// What the four maps show: the trend, one month, and the errors of both. Each is ready for `drawMap`.

const MOST_LARGE_DOTS = 300; // With more gauges, large dots would hide the map.
const LEAST_COLOUR_RANGE_M = 0.001; // The maps are packed in steps of this size.
const ERROR_COLOURS = ["#fff7f3", "#fcc5c0", "#f768a1", "#ae017e", "#49006a"];

function quantile(values, share) {
  const sorted = Float64Array.from(values.filter(isKnown)).sort();
  return sorted[Math.round(share * (sorted.length - 1))] ?? 0;
}

// Returns a dot for each of the `shown` gauges. It tells the same trends as their rows in the table.
function gaugeTrace({ gauges, frame }, shown, name) {
  const describe = (gauge) =>
    plainLabel(gauge.label) +
    (gauge.relative_trend && `<br>${gauge.relative_trend}, relative to the land`) +
    (gauge.sea_trend && `<br>its sea cell: ${gauge.sea_trend}, ${frame}`) +
    (gauge.doubts && "<br>Its trend is in doubt. Click for the reason.");
  return {
    name,
    x: shown.map((gauge) => gauge.longitude),
    y: shown.map((gauge) => gauge.latitude),
    customdata: shown.map((gauge) => gauge.id),
    text: shown.map(describe),
    hoverinfo: "text",
    mode: "markers",
    marker: { size: gauges.length > MOST_LARGE_DOTS ? 4 : 7, color: "black", line: { color: "white", width: 0.6 } },
  };
}

// The colours may span less than one cell's interval, so the title says how wide that is.
function trendTitle({ frame, trend_period: period, trend_map: grid }) {
  const halfWidth = +quantile(grid.trendHalfWidths, 0.5).toPrecision(2);
  const spans = new Set(grid.trends.flatMap((trend, cell) => (isKnown(trend) ? [grid.yearsOf(cell)] : [])));
  const caution = spans.size > 1 ? " (some cells have fewer years)" : "";
  return `Trend, ${frame}${caution}<br>${period}. Median 90% interval: ±${halfWidth} mm/yr`;
}

// Returns the map of trends, with hatching where the 90% interval holds zero, and the map of their errors.
function trendMaps(numbers) {
  const { trend_map: grid, frame } = numbers;
  const { trends, trendHalfWidths: halfWidths } = grid;
  const limit = quantile(trends.filter(isKnown).map(Math.abs), 0.99) || 1;
  const [low, high] = [quantile(trends, 0.01), quantile(trends, 0.99)];
  // Where the sea rises everywhere, a scale centred on zero would show no pattern.
  const scale = low * high > 0 && high > low ? [[low, high], SEQUENTIAL] : [[-limit, limit], DIVERGING];
  const holdsZero = trends.map((trend, cell) => isKnown(trend) && Math.abs(trend) <= halfWidths[cell]);
  const describe = (cell) =>
    `${describeTrend(trends[cell], halfWidths[cell])}, ${frame}, in ${grid.yearsOf(cell)}` +
    (holdsZero[cell] ? "<br>not significant" : "");
  const hatching = holdsZero.includes(true) ? hatchTraces(grid, holdsZero) : [];
  const overLand = [gaugeTrace(numbers, numbers.gauges, "gauge")];
  return {
    "trend-map": {
      title: trendTitle(numbers),
      fileName: "trend",
      underLand: [fieldTrace(grid, trends, describe, "mm/yr", ...scale), ...hatching],
      overLand,
    },
    "trend-error-map": {
      title: `Error of the trend, ${frame}<br>${numbers.trend_period}. Half-width of the 90% interval`,
      fileName: "trend error",
      underLand: [fieldTrace(grid, halfWidths, describe, "mm/yr", fittedRange(halfWidths, 0), ERROR_COLOURS)],
      overLand,
    },
  };
}

// Returns the range of colours that leaves out only the most extreme values.
function fittedRange(values, leastRange) {
  const low = quantile(values, 0.01);
  return [low, Math.max(quantile(values, 0.99), low + leastRange)];
}

// Returns the maps of one month and of its errors. Unless they are fitted, all months share their colours.
function monthMaps(numbers, month, fitsColours) {
  const { maps, months, frame } = numbers;
  const { valuesM, halfWidthsM } = maps.inMonth(month);
  const scale = fitsColours
    ? [fittedRange(valuesM, LEAST_COLOUR_RANGE_M), SEQUENTIAL]
    : [[-maps.limit_m, maps.limit_m], DIVERGING];
  const errorRange = fitsColours
    ? fittedRange(halfWidthsM, LEAST_COLOUR_RANGE_M)
    : [0, numbers.normal_90 * maps.error_limit_m];
  const describe = (cell) => describeInterval(valuesM[cell], halfWidthsM[cell], "m", 3);
  const when = months[month] + (isKnown(numbers.mean.ssa_m[month]) ? "" : ": no map");
  const used = numbers.gauges.filter((gauge) => gauge.isUsedIn(month));
  const overLand = [gaugeTrace(numbers, used, "gauge used")];
  const errorsM = halfWidthsM.map((metres, cell) => (isKnown(valuesM[cell]) ? metres : null));
  return {
    "month-map": {
      title: `Anomaly in ${when}<br>Sea surface, ${frame}`,
      fileName: `anomaly ${months[month]}`,
      underLand: [fieldTrace(maps, valuesM, describe, "m", ...scale)],
      overLand,
    },
    "month-error-map": {
      title: `Error in ${when}<br>Half-width of the 90% interval`,
      fileName: `error ${months[month]}`,
      underLand: [fieldTrace(maps, errorsM, describe, "m", errorRange, ERROR_COLOURS)],
      overLand,
    },
  };
}
