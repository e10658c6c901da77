"use strict";

// The chart of a series, with its band, its trend and a gauge's own values.

const [SERIES_COLOUR, OWN_COLOUR] = ["#14609d", "#111111"];
const BAND_OPACITY = "48"; // These two hexadecimal digits follow a colour's six.
const MOST_POINTS_FOR_THICK_LINE = 600; // A thick line through more points would hide its band.
const SAVED_DIGITS = 4; // Saved heights are rounded to 0.1 mm.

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
// The colour is that of the band's line, as #rrggbb.
function bandTrace({ labels, days: [start, middle, end], valuesM, halfWidthsM }, colour = SERIES_COLOUR) {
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
  const fillcolor = colour + BAND_OPACITY;
  return { name: "90% band", x, y, mode: "none", fill: "toself", fillcolor, hoverinfo: "skip" };
}

// Returns the line of a series. A value between two gaps gets a marker, since no line would show it.
function lineTrace({ name, labels, days: [, middle], valuesM, halfWidthsM }, colour = SERIES_COLOUR) {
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
    line: { color: colour, width: labels.length > MOST_POINTS_FOR_THICK_LINE ? 0.6 : 1.3 },
    marker: { size: valuesM.map((_, i) => (isAlone(i) ? 6 : 0)), line: { width: 0 }, opacity: 1 },
  };
}

// Returns a gauge's own values as dots, which leave the series visible.
function ownTrace({ labels, days: [, middle], valuesM }, colour = OWN_COLOUR) {
  return {
    name: "the gauge's own values",
    x: labels.map((label) => `${label}-${middle}`),
    y: valuesM,
    text: valuesM.map((value) => (isKnown(value) ? `the gauge: ${describeInterval(value, null, "m", 3)}` : "")),
    hoverinfo: "text",
    mode: "markers",
    marker: { color: colour, size: labels.length > MOST_POINTS_FOR_THICK_LINE ? 2.5 : 4.5 },
  };
}

// Returns a straight line with the slope of the trend, through the mean of the known values.
function trendTrace(months, valuesM, [trend, halfWidth], frame) {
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

// Returns the numbers that a chart shows, with a row for each month or year. `own` may be undefined.
function seriesTable({ labels, valuesM, halfWidthsM }, own, step, frame) {
  const rounded = (valueM) => (isKnown(valueM) ? +valueM.toFixed(SAVED_DIGITS) : null);
  const end = (i, sign) => (isKnown(valuesM[i]) && isKnown(halfWidthsM[i]) ? valuesM[i] + sign * halfWidthsM[i] : null);
  const heightsM = (i) => [valuesM[i], end(i, -1), end(i, 1), ...(own ? [own.valuesM[i]] : [])];
  return {
    columns: [step, "height_m", "height_low_90_m", "height_high_90_m", ...(own ? ["gauge_m"] : []), "frame"],
    rows: labels.map((label, i) => [label, ...heightsM(i).map(rounded), frame]),
  };
}

// Draws monthly values, or their annual means. `numbers` has months, frame, few_gauge_years and synthetic.
// `subject` is plain text. `trend` is null, or the trend and the half-width of its interval in mm/yr.
// The options are `ownM`, a gauge's own monthly values; `frame`, in place of the page's; `axisTitle`;
// and the trend's `doubts`, which stand in the title so that a saved picture keeps them.
// A series without a whole year is drawn by month, even if the reader wants annual means.
function drawSeries(element, numbers, shown, wantsAnnual) {
  const { subject, valuesM, halfWidthsM, annualHalfWidthsM, trend, ownM } = shown;
  const { frame = numbers.frame, axisTitle = "Sea surface anomaly (m)", doubts } = shown;
  const { months } = numbers;
  const isAnnual = wantsAnnual && annualSeries(months, valuesM, []).valuesM.some(isKnown);
  const inSteps = isAnnual ? annualSeries : monthlySeries;
  const series = inSteps(months, valuesM, halfWidthsM, annualHalfWidthsM);
  const own = ownM?.some(isKnown) ? inSteps(months, ownM, []) : undefined;
  const traces = [bandTrace(series), lineTrace(series)];
  if (trend) traces.push(trendTrace(months, valuesM, trend, frame));
  if (own) traces.push(ownTrace(own));

  const reason = wantsAnnual && !isAnnual ? ", since no year is whole" : "";
  const caution = trend && doubts ? `<br>The trend is in doubt: ${plainLabel(doubts)}.` : "";
  const isEmpty = !valuesM.some(isKnown);
  const fewMonths = months.length < 12 ? { dtick: "M1", tick0: `${months[0]}-15`, tickformat: "%Y-%m" } : {};
  const layout = {
    ...baseLayout(numbers, `${plainLabel(subject)}: ${series.name}s${reason} (${frame})${caution}`),
    xaxis: { type: "date", ticks: "outside", range: [`${months[0]}-01`, `${months.at(-1)}-28`], ...fewMonths },
    yaxis: { title: { text: axisTitle }, zeroline: false, visible: !isEmpty },
    annotations: isEmpty ? [{ text: "No data", xref: "paper", yref: "paper", showarrow: false }] : [],
    shapes: fewGaugeShapes(numbers.few_gauge_years),
    showlegend: !isEmpty,
    hovermode: "x",
    uirevision: `keeps the reader's zoom into ${subject} ${series.name}`,
  };
  const table = seriesTable(series, own, isAnnual ? "year" : "month", frame);
  return showChart(element, traces, layout, { fileName: `${subject} ${series.name}s`, table });
}
