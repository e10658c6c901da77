"use strict";

// Unpacks the numbers of a reconstruction. Standard errors become the half-widths of 90% intervals.

// Returns the functions that read one month or one place from the tables of `_heights` in page.py.
async function unpackHeights(packed, halfWidth) {
  const tables = [packed.ssa_m, packed.errors_m, packed.annual_errors_m];
  const [values, errors, annualErrors] = await Promise.all(tables.map((table) => table && unpack(table)));
  return {
    inMonth: (month) => ({ valuesM: values.row(month), halfWidthsM: errors?.row(month).map(halfWidth) ?? [] }),
    atPlace: (place) => ({
      valuesM: values.column(place),
      halfWidthsM: errors?.column(place).map(halfWidth) ?? [],
      annualHalfWidthsM: annualErrors?.column(place).map(halfWidth),
    }),
  };
}

// Returns the rows of the table of gauges, each with the functions that read its series.
async function unpackGauges(packed, halfWidth) {
  const { atPlace } = await unpackHeights(packed, halfWidth);
  const [used, departures, trends] = await Promise.all([packed.used, packed.own_departures_m, packed.trends].map(unpack));
  return packed.table.map((row, index) => ({
    ...row,
    label: `${row.name} (${row.id})`,
    isUsedIn: (month) => used.at(month, index),
    series() {
      const series = atPlace(index);
      const [trend, error] = trends.column(index);
      const ownM = departures.column(index).map((metres, i) => (isKnown(metres) ? metres + (series.valuesM[i] ?? 0) : null));
      return { ...series, ownM, trend: isKnown(trend) && isKnown(error) ? [trend, halfWidth(error)] : null };
    },
  }));
}

async function readNumbers() {
  const numbers = JSON.parse(byId("numbers").textContent);
  const { maps, mean } = numbers;
  const halfWidth = (error) => (isKnown(error) ? numbers.normal_90 * error : null);
  for (const grid of [maps, numbers.trend_map]) {
    const table = await unpack(grid.trends);
    grid.trends = table.row(0);
    grid.trendHalfWidths = table.row(1).map(halfWidth);
    const years = await unpack(grid.years);
    const [firstYears, lastYears] = [years.row(0), years.row(1)];
    grid.yearsOf = (cell) => `${firstYears[cell]}-${lastYears[cell]}`;
  }
  Object.assign(maps, await unpackHeights(maps, halfWidth));
  numbers.gauges = numbers.gauges ? await unpackGauges(numbers.gauges, halfWidth) : [];
  mean.trend &&= [mean.trend[0], halfWidth(mean.trend[1])];
  return numbers;
}
