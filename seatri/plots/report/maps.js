"use strict";

// The chart of a map, with its land, its key and the chosen place.

const DIVERGING = ["#053061", "#2166ac", "#67a9cf", "#d1e5f0", "#ffffff", "#fddbc7", "#ef8a62", "#b2182b", "#67001f"];
const SEQUENTIAL = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const MOST_STROKES_ACROSS = 100; // Denser hatching would hide the colours.
const LEAST_COSINE = 0.2; // This limits how far a map near a pole is stretched.
const [LEAST_MAP_HEIGHT_PX, MOST_MAP_HEIGHT_PX] = [260, 620];
const [MAP_MARGINS_ACROSS_PX, MAP_MARGINS_DOWN_PX] = [140, 64]; // They hold the axes and the colour bar.
const WIDE_ASPECT = 1.7; // Maps with a larger ratio of width to height are stacked.
const [MOUSE_REACH_PX, FINGER_REACH_PX] = [4, 12]; // A click this near to a gauge's dot chooses the gauge.
const [LAND_COLOUR, NO_DATA_COLOUR] = ["#e3d9bf", "#a9adb3"];

const colourScale = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);
const wrapped = (longitude) => ((((longitude + 180) % 360) + 360) % 360) - 180;

function describePosition(longitude, latitude) {
  const degrees = (value, positive, negative) =>
    `${Number(Math.abs(value).toFixed(3))}°${value < 0 ? negative : positive}`;
  return `${degrees(wrapped(longitude), "E", "W")}, ${degrees(latitude, "N", "S")}`;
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
  const strokes = lines.map((line) => ({ x, y, mode: "lines", line, hoverinfo: "skip", showlegend: false }));
  return [...strokes, keyEntry("not significant", "line-ne")];
}

// Returns the height of a degree of latitude over the width of one of longitude, and the map's shape.
function mapProportions({ longitude: [west, east], latitude: [south, north] }) {
  const middleRadians = ((south + north) * Math.PI) / 360;
  const stretch = east - west > 180 ? 1 : 1 / Math.max(LEAST_COSINE, Math.cos(middleRadians));
  const widthOverHeight = (east - west) / ((north - south) * stretch);
  return { stretch, widthOverHeight, isWide: widthOverHeight > WIDE_ASPECT };
}

// Returns a trace that draws nothing but an entry in the key.
function keyEntry(name, symbol, color) {
  const marker = { symbol, color, size: 11, line: { color: "#333", width: 1 } };
  return { name, x: [null], y: [null], mode: "markers", marker, hoverinfo: "skip" };
}

// Draws the traces `underLand`, the land, the traces `overLand`, and a cross at the chosen position.
function drawMap(element, numbers, { title, fileName, underLand, overLand }, [longitude, latitude]) {
  const { extent, land } = numbers;
  const { stretch, widthOverHeight, isWide } = mapProportions(extent);
  const heightAt = (widthPx) => {
    const heightPx = (widthPx - MAP_MARGINS_ACROSS_PX) / widthOverHeight + MAP_MARGINS_DOWN_PX;
    return Math.min(MOST_MAP_HEIGHT_PX, Math.max(LEAST_MAP_HEIGHT_PX, heightPx));
  };
  const landTrace = {
    x: land.longitude, y: land.latitude, mode: "lines", fill: "toself", fillcolor: LAND_COLOUR,
    line: { color: "#6b6555", width: 0.5 }, hoverinfo: "skip", showlegend: false,
  };
  const chosenTrace = {
    name: "chosen place", meta: NOT_SAVED, x: [longitude], y: [latitude], mode: "markers", hoverinfo: "skip",
    marker: { symbol: "cross", size: 13, color: "black", line: { color: "white", width: 1 } },
  };
  const key = [keyEntry("land", "square", LAND_COLOUR), keyEntry("no data", "square", NO_DATA_COLOUR)];
  const axis = (name, range) => ({
    title: { text: name, standoff: 4 }, range: [...range], constrain: "domain", showgrid: false, zeroline: false,
  });
  const layout = {
    ...baseLayout(numbers, title),
    xaxis: axis("Longitude (°E)", extent.longitude),
    yaxis: { ...axis("Latitude (°N)", extent.latitude), scaleanchor: "x", scaleratio: stretch },
    plot_bgcolor: NO_DATA_COLOUR,
    legend: { itemclick: false, itemdoubleclick: false },
    hovermode: "closest",
    hoverdistance: matchMedia("(pointer: coarse)").matches ? FINGER_REACH_PX : MOUSE_REACH_PX,
    uirevision: "keeps the reader's zoom",
  };
  const traces = [...underLand, landTrace, ...overLand, chosenTrace, ...key];
  return showChart(element, traces, layout, { fileName, heightAt, printedAbreast: isWide ? 1 : 2 });
}
