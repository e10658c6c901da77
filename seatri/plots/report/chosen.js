"use strict";

// The chosen place, which is a gauge or a cell: how it is found, its series, and what the page says of it.
// A place has a `position`, a `series` for `drawSeries`, `paragraphs` by their ids, and its entries in the `view`.

const EARTH_RADIUS_KM = 6371;
const SAME_PLACE_KM = 2; // A typed position this near to a gauge is that gauge, as in `seatri series`.
const NEAR_GAUGE_KM = 50; // Further away, the land may move quite differently.
const SAME_PORT_KM = 5; // Gauges whose distances differ by less than this count as equally near.
const MOST_OTHER_MATCHES = 8; // More would no longer be read.

const strong = (textContent) => newElement("strong", { textContent });

// A click on any element with `data-gauge` chooses that gauge.
function gaugeButton({ id, label }) {
  const button = newElement("button", { type: "button", className: "link", textContent: label });
  button.dataset.gauge = id;
  return button;
}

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

const gaugeDistanceKm = (gauge, position) => distanceKm([gauge.longitude, gauge.latitude], position);
const longestFirst = (gauges) => gauges.toSorted((first, second) => second.months - first.months);

// Returns the gauge with the longest record within reach of a position, or undefined if there is none.
function gaugeWithin(gauges, position, reachKm) {
  return longestFirst(gauges.filter((gauge) => gaugeDistanceKm(gauge, position) <= reachKm))[0];
}

// Returns the gauges that a typed id or name may mean, the likeliest first. Case and accents do not count.
function gaugesCalled(gauges, typed) {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ø", "o").trim();
  const wanted = plain(typed);
  const identified = gauges.filter(({ id, label }) => [id, label].map(plain).includes(wanted));
  if (identified.length) return identified;
  const matches = longestFirst(gauges.filter(({ name }) => plain(name).includes(wanted)));
  const fit = ({ name }) => Number(plain(name) === wanted) + Number(plain(name).startsWith(wanted));
  return matches.sort((first, second) => fit(second) - fit(first));
}

function describeOtherMatches(gauges) {
  if (!gauges.length) return [];
  const buttons = gauges.slice(0, MOST_OTHER_MATCHES).flatMap((gauge) => [", ", gaugeButton(gauge)]);
  const further = gauges.length - MOST_OTHER_MATCHES;
  return ["The name also fits ", ...buttons.slice(1), further > 0 ? ` and ${further} more.` : "."];
}

const describeDoubts = (doubts) => (doubts ? [" ", strong("This trend is in doubt:"), ` ${doubts}.`] : []);

// Returns the texts and elements that tell a gauge's relative trend and its record, after words that name it.
function describeRelative({ trend_period: period, mean }, gauge) {
  if (!gauge.relative_trend) return [" this period has no trend with an interval."];
  return [
    ` the trend of ${period} is `,
    strong(`${gauge.relative_trend}, relative to the land`),
    `. The gauge was used in ${gauge.months} months of ${gauge.span}`,
    gauge.months < mean.ssa_m.filter(isKnown).length ? ", and the model fills in the others." : ".",
    ...describeDoubts(gauge.doubts),
  ];
}

function placeOfGauge(numbers, gauge) {
  const isRelative = numbers.has_relative_trends;
  const cell = describePosition(gauge.sea_longitude, gauge.sea_latitude);
  const sea = [
    `The sea cell of ${gauge.label} lies ${Math.round(gauge.sea_distance_km)} km away, at ${cell}. `,
    ...(gauge.sea_trend
      ? ["Its trend is ", strong(`${gauge.sea_trend}, ${numbers.frame}`), "."]
      : ["It has no trend with an interval."]),
    ...describeDoubts(isRelative ? gauge.sea_doubts : gauge.doubts),
  ];
  const coast = isRelative
    ? [`At the gauge ${gauge.label}`, ...describeRelative(numbers, gauge)]
    : ["The line is the gauge's sea cell. The dots are what the gauge measured, with its land's motion in them, ",
       "and are given the line's mean. A model of method=historical gives a series relative to the gauge's land."];
  const labels = isRelative
    ? { subject: gauge.label, frame: "relative to the land", axisTitle: "Sea level anomaly (m)" }
    : { subject: `Sea cell of ${gauge.label}` };
  return {
    gauge,
    position: [gauge.longitude, gauge.latitude],
    series: { ...gauge.series(), ...labels, doubts: gauge.doubts },
    paragraphs: { "coast-text": coast, "point-text": sea },
    view: { gauge: gauge.id, longitude: null, latitude: null },
  };
}

// Returns the texts and elements of a paragraph about the relative trend in the port nearest to a position.
function describeCoast(numbers, position) {
  if (!numbers.has_relative_trends) {
    return ["A model of method=historical gives each gauge's relative trend beside the geocentric one."];
  }
  const nearestKm = Math.min(...numbers.gauges.map((gauge) => gaugeDistanceKm(gauge, position)));
  const gauge = gaugeWithin(numbers.gauges, position, Math.min(NEAR_GAUGE_KM, nearestKm + SAME_PORT_KM));
  if (!gauge) return [`No gauge lies within ${NEAR_GAUGE_KM} km. Choose one for the trend relative to the land.`];
  const awayKm = Math.round(gaugeDistanceKm(gauge, position));
  return ["At the gauge ", gaugeButton(gauge), `, ${awayKm} km from the chosen position,`, ...describeRelative(numbers, gauge)];
}

// Returns the place of the cell nearest to a position.
function placeOfCell(numbers, position) {
  const { maps, frame } = numbers;
  const cell = nearestCell(maps, position);
  const centre = positionOf(maps, cell);
  const subject = describePosition(...centre);
  const trend = isKnown(maps.trends[cell]) ? [maps.trends[cell], maps.trendHalfWidths[cell]] : null;
  const awayKm = Math.round(distanceKm(centre, position));
  const sea = [
    awayKm ? `The nearest sea cell on this page is ${awayKm} km away, at ${subject}. ` : `This is the cell at ${subject}. `,
    ...(trend
      ? [`Its trend of ${maps.yearsOf(cell)} is `, strong(`${describeTrend(...trend)}, ${frame}`), "."]
      : ["It has no trend with an interval."]),
  ];
  return {
    position: centre,
    series: { ...maps.atPlace(cell), subject, trend },
    paragraphs: { "coast-text": describeCoast(numbers, position), "point-text": sea },
    view: { gauge: null, longitude: +wrapped(position[0]).toFixed(4), latitude: +position[1].toFixed(4) },
  };
}
