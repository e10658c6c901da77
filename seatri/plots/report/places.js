"use strict";

// Fills the charts of the page of places, and shows either all places or the chosen one.

const ALL_PLACES = "all";
const PAST_COLOUR = "#d55e00";
// These colours can be told apart with colour blindness. The first is the trajectory's.
const SOURCE_COLOURS = ["#111111", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#d55e00"];
const PANEL_HEIGHT_PX = 95;
const PANEL_GAP = 0.35; // This share of a panel's height parts it from the next, and holds its name.
const OUTLOOK_HEIGHT_PX = 360;

const sourceColour = (index) => SOURCE_COLOURS[index % SOURCE_COLOURS.length];

// Returns a series as `annualSeries` does, from values that are annual already.
function seriesOfYears(name, years, valuesM, halfWidthsM = []) {
  return { name, labels: years.map(String), days: ["07-01", "07-01", "07-01"], valuesM, halfWidthsM };
}

function yearsOf({ months }) {
  const [first, last] = [months[0], months.at(-1)].map((month) => +month.slice(0, 4));
  return Array.from({ length: last - first + 1 }, (_, i) => first + i);
}

async function drawCurve(element, numbers, place, curve, wantsAnnual) {
  const monthlyM = await unpack(curve.monthly_m);
  const shown = {
    subject: place.label + (curve.is_doubted ? ", whose rates are in doubt" : ""),
    valuesM: monthlyM.row(0),
    halfWidthsM: monthlyM.row(1),
    ownM: monthlyM.row(2),
    annualHalfWidthsM: curve.annual_half_widths_m,
    trend: curve.trend,
    frame: curve.frame,
    axisTitle: "Sea level (m)",
  };
  return drawSeries(element, numbers, shown, wantsAnnual);
}

// Gives each cause a panel of its own, since the land and the rest would dwarf the others.
function drawCauses(element, numbers, { label, causes }) {
  const years = yearsOf(numbers);
  const layout = {
    ...baseLayout(numbers, `${plainLabel(label)}: the parts of the relative series, as annual means in metres`),
    height: PANEL_HEIGHT_PX * (causes.length + 1),
    grid: { rows: causes.length, columns: 1, ygap: PANEL_GAP },
    xaxis: { type: "date" },
    annotations: [],
    showlegend: false,
    hovermode: "x",
  };
  const traces = causes.flatMap(({ name, values_m: valuesM, half_widths_m: halfWidthsM }, i) => {
    const series = seriesOfYears(plainLabel(name), years, valuesM, halfWidthsM);
    const number = i ? i + 1 : ""; // Plotly calls its axes y, y2, y3 and so on.
    const text = series.name + (halfWidthsM.length ? ", with its 90% band" : "");
    const atTopLeft = { xref: "paper", x: 0, xanchor: "left", yref: `y${number} domain`, y: 1, yanchor: "bottom" };
    layout.annotations.push({ text, showarrow: false, ...atTopLeft });
    layout[`yaxis${number}`] = { zeroline: false, nticks: 6 };
    return [bandTrace(series), lineTrace(series)].map((trace) => ({ ...trace, yaxis: `y${number}` }));
  });
  const table = {
    columns: ["year", ...causes.map(({ cause }) => `${cause}_m`)],
    rows: years.map((year, i) => [year, ...causes.map((cause) => cause.values_m[i])]),
  };
  return showChart(element, traces, layout, { fileName: `${label} causes`, table });
}

// Returns the 90% range and the median of a trajectory or a scenario. The range need not be symmetric.
function sourceTraces({ source, name, years, percentiles_m: [lowsM, mediansM, highsM] }, colour) {
  const x = years.map((year) => `${year}-07-01`);
  const text = years.map((year, i) => {
    const [low, median, high] = [lowsM, mediansM, highsM].map((each) => each[i].toFixed(2));
    return `${year}: ${median} m (90%: ${low} to ${high})`;
  });
  const range = { x: [...x, ...[...x].reverse()], y: [...highsM, ...[...lowsM].reverse()], fill: "toself" };
  const line = { color: colour, width: 2, dash: source === "trajectory" ? "dash" : "solid" };
  return [
    { ...range, mode: "none", fillcolor: colour + "28", hoverinfo: "skip", showlegend: false },
    { name: plainLabel(name), x, y: mediansM, text, hoverinfo: "text", mode: "lines", line },
  ];
}

function drawOutlook(element, numbers, { label, outlook: { past_m: pastM, sources } }) {
  const years = yearsOf(numbers);
  const scenarios = sources.filter(({ source }) => source !== "trajectory");
  const traces = sources.flatMap((each) => sourceTraces(each, sourceColour(scenarios.indexOf(each) + 1)));
  if (pastM.some(isKnown)) traces.push(lineTrace(seriesOfYears("annual means", years, pastM), PAST_COLOUR));
  const layout = {
    ...baseLayout(numbers, `${plainLabel(label)}: outlook relative to the land, with 90% ranges`),
    height: OUTLOOK_HEIGHT_PX,
    xaxis: { type: "date" },
    yaxis: { title: { text: `Above the mean of ${numbers.baseline} (m)` }, zeroline: false },
    hovermode: "x",
  };
  const rows = sources.flatMap(({ name, years, percentiles_m: percentilesM }) =>
    years.map((year, i) => [name, year, ...percentilesM.map((each) => each[i])]),
  );
  const table = { columns: ["source", "year", "low_m", "median_m", "high_m"], rows };
  return showChart(element, traces, layout, { fileName: `${label} outlook`, table });
}

async function drawPlace(section, numbers, place) {
  const curves = section.querySelectorAll(".curve");
  for (const [i, curve] of place.frames.entries()) {
    await drawCurve(curves[i], numbers, place, curve, byId("curve-annual").checked);
  }
  if (place.causes.some((cause) => cause.values_m.some(isKnown))) {
    await drawCauses(section.querySelector(".causes"), numbers, place);
  }
  if (place.outlook) await drawOutlook(section.querySelector(".outlook"), numbers, place);
}

// Shows what the controls ask for. Only the places that are shown are drawn.
async function showPlaces(numbers) {
  const chosen = byId("place").value;
  const sections = numbers.places.map((_, i) => byId(`place-${i}`));
  sections.forEach((section, i) => (section.hidden = chosen !== ALL_PLACES && +chosen !== i));
  for (const [i, section] of sections.entries()) {
    if (!section.hidden) await drawPlace(section, numbers, numbers.places[i]);
  }
}

function setControls({ places, starts_with_all: startsWithAll }, view) {
  const index = places.findIndex(({ name }) => name === view.place);
  const showsAll = index < 0 && (startsWithAll || view.places === ALL_PLACES);
  byId("place").value = showsAll ? ALL_PLACES : Math.max(index, 0);
  byId(view.step === "monthly" ? "curve-monthly" : "curve-annual").checked = true;
}

async function start() {
  const numbers = JSON.parse(byId("numbers").textContent);
  const onChoice = () => {
    const place = numbers.places[byId("place").value];
    const step = byId("curve-monthly").checked ? "monthly" : null;
    writeView({ place: place?.name, places: place ? null : ALL_PLACES, step });
    return showPlaces(numbers);
  };
  for (const id of ["place", "curve-annual", "curve-monthly"]) byId(id).addEventListener("change", onChoice);
  for (const link of document.querySelectorAll("a[data-place]")) {
    link.addEventListener("click", async (event) => {
      event.preventDefault();
      byId("place").value = link.dataset.place;
      await onChoice();
      byId(`place-${link.dataset.place}`).scrollIntoView();
    });
  }
  const showView = () => {
    setControls(numbers, readView());
    return showPlaces(numbers);
  };
  addEventListener("hashchange", showView);
  await showView();
}

start().then(
  () => (byId("status").textContent = ""),
  (error) => (byId("status").textContent = `The charts could not be drawn: ${error.message}`),
);
