"use strict";

// Draws the page of a reconstruction, and connects its controls. `state` holds all that the reader has chosen:
// the `place`, the index of the `month`, `wantsAnnual` and `fitsColours`.

const LEAST_YEARS_FOR_ANNUAL_MEANS = 5; // With fewer whole years, the charts start with months.

const isPosition = ([longitude, latitude]) => Math.abs(longitude) <= 360 && Math.abs(latitude) <= 90;

// Returns the state that the URL asks for. Whatever it lacks or gets wrong has its default.
function stateOfView(numbers) {
  const { months, mean, maps, extent } = numbers;
  const view = readView();
  const gauge = numbers.gauges.find(({ id }) => id === view.gauge);
  const asked = [view.longitude, view.latitude].map(parseFloat);
  const middle = [extent.longitude, extent.latitude].map(([low, high]) => (low + high) / 2);
  const position = isPosition(asked) ? asked : positionOf(maps, nearestCell(maps, middle));
  const wholeYears = annualSeries(months, mean.ssa_m, []).valuesM.filter(isKnown).length;
  return {
    place: gauge ? placeOfGauge(numbers, gauge) : placeOfCell(numbers, position),
    month: months.includes(view.month) ? months.indexOf(view.month) : Math.max(0, mean.ssa_m.findLastIndex(isKnown)),
    wantsAnnual: view.means ? view.means === "annual" : wholeYears >= LEAST_YEARS_FOR_ANNUAL_MEANS,
    fitsColours: view.colours === "fitted",
  };
}

function viewOfState({ months }, { place, month, wantsAnnual, fitsColours }) {
  const [means, colours] = [wantsAnnual ? "annual" : "monthly", fitsColours ? "fitted" : null];
  return { ...place.view, month: months[month], means, colours };
}

// Draws those of the maps, given by their elements' ids, that the page has.
function showMaps(numbers, maps, { position }) {
  const onPage = Object.entries(maps).filter(([id]) => byId(id));
  return Promise.all(onPage.map(([id, map]) => drawMap(byId(id), numbers, map, position)));
}

function showMonth(numbers, { month, fitsColours, place }) {
  showMonthInControls(numbers.months, month);
  byId("fit-colours").checked = fitsColours;
  return showMaps(numbers, monthMaps(numbers, month, fitsColours), place);
}

function showPlace(numbers, { place }) {
  const [longitude, latitude] = place.gauge ? place.position : [place.view.longitude, place.view.latitude];
  byId("longitude").value = +wrapped(longitude).toFixed(3);
  byId("latitude").value = +latitude.toFixed(3);
  byId("gauge-name").value = place.gauge?.label ?? "";
  byId("place-note").textContent = "";
  for (const [id, parts] of Object.entries(place.paragraphs)) byId(id).replaceChildren(...parts);
  return showMaps(numbers, numbers.trendMaps, place);
}

function showPlaceSeries(numbers, { place, wantsAnnual }) {
  return drawSeries(byId("point"), numbers, place.series, wantsAnnual);
}

// Each series has its own pair of buttons for months and years, and either pair switches both.
function showAreaMean(numbers, { wantsAnnual }) {
  const { mean } = numbers;
  const area = {
    subject: "Area mean", valuesM: mean.ssa_m, halfWidthsM: mean.half_width_m, trend: mean.trend,
    annualHalfWidthsM: mean.annual_half_width_m,
  };
  for (const button of document.querySelectorAll(wantsAnnual ? ".annual" : ".monthly")) button.checked = true;
  return drawSeries(byId("mean"), numbers, area, wantsAnnual);
}

// Connects the maps, the fields and the gauges' names to `choose`, which takes a place.
function connectPlaceControls(numbers, choose) {
  const { gauges } = numbers;
  const placeOfId = (wanted) => placeOfGauge(numbers, gauges.find(({ id }) => id === wanted));
  const note = (...parts) => byId("place-note").replaceChildren(...parts);

  function chooseTypedPosition() {
    const position = [byId("longitude").valueAsNumber, byId("latitude").valueAsNumber];
    if (!isPosition(position)) return note("Give a longitude from -360 to 360 and a latitude from -90 to 90.");
    const gauge = gaugeWithin(gauges, position, SAME_PLACE_KM);
    return choose(gauge ? placeOfGauge(numbers, gauge) : placeOfCell(numbers, position));
  }

  function chooseTypedName() {
    const typed = byId("gauge-name").value.trim();
    if (!typed) return;
    const [gauge, ...others] = gaugesCalled(gauges, typed);
    if (gauge) choose(placeOfGauge(numbers, gauge));
    note(...(gauge ? describeOtherMatches(others) : [`No gauge that the maps used is called "${typed}".`]));
  }

  for (const map of document.querySelectorAll(".map")) {
    map.on("plotly_click", ({ points: [{ x, y, customdata: id }] }) =>
      choose(isKnown(id) ? placeOfId(id) : placeOfCell(numbers, [x, y])),
    );
  }
  document.addEventListener("click", ({ target }) => {
    if (!isKnown(target.dataset?.gauge)) return;
    choose(placeOfId(target.dataset.gauge));
    byId("place").scrollIntoView();
  });
  // The fields are not in a form, because a sandboxed frame, such as MLflow's, cannot submit one.
  byId("gauge-name").addEventListener("change", chooseTypedName);
  byId("gauge-name").addEventListener("focus", ({ target }) => target.select());
  byId("pick").addEventListener("click", chooseTypedPosition);
  for (const id of ["longitude", "latitude"]) {
    byId(id).addEventListener("keydown", ({ key }) => key === "Enter" && chooseTypedPosition());
  }
}

async function start() {
  const numbers = await readNumbers();
  numbers.trendMaps = trendMaps(numbers);
  const state = stateOfView(numbers);
  const everything = [showAreaMean, showPlace, showPlaceSeries, showMonth];
  const show = (parts) => Promise.all(parts.map((showPart) => showPart(numbers, state)));

  function change(changes, parts) {
    Object.assign(state, changes);
    writeView(viewOfState(numbers, state));
    return show(parts);
  }

  const { isWide } = mapProportions(numbers.extent);
  for (const pair of document.querySelectorAll(".maps")) pair.classList.toggle("wide", isWide);
  await show(everything);

  connectPlaceControls(numbers, (place) => change({ place }, [showPlace, showPlaceSeries, showMonth]));
  connectMonthControls(numbers.months, (month) => change({ month }, [showMonth]));
  byId("fit-colours").addEventListener("change", ({ target }) => change({ fitsColours: target.checked }, [showMonth]));
  for (const button of document.querySelectorAll(".annual, .monthly")) {
    const wantsAnnual = button.matches(".annual");
    button.addEventListener("change", () => change({ wantsAnnual }, [showAreaMean, showPlaceSeries]));
  }
  addEventListener("hashchange", () => change(stateOfView(numbers), everything));
  byId("status").textContent = "";
}

start().catch((error) => {
  byId("status").textContent = `The charts could not be drawn (${error}). They need a browser of 2023 or later.`;
  throw error;
});
