"use strict";

// Reads a table that `pack` in parts.py wrote. It undoes the compression, the shuffling of the bytes, the
// zigzag encoding and the differences along both axes. A missing value becomes null.
async function unpack({ rows, columns, steps_per_unit: stepsPerUnit, lag, deflated }) {
  const MISSING = -(2 ** 31);
  const text = atob(deflated);
  const compressed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) compressed[i] = text.charCodeAt(i);
  const stream = new Response(compressed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());

  const size = rows * columns;
  const steps = new Int32Array(size);
  for (let row = 0, i = 0; row < rows; row++) {
    for (let column = 0, sum = 0; column < columns; column++, i++) {
      const zigzag =
        planes[i] | (planes[size + i] << 8) | (planes[2 * size + i] << 16) | (planes[3 * size + i] << 24);
      sum = (sum + ((zigzag >>> 1) ^ -(zigzag & 1))) | 0;
      steps[i] = row < lag ? sum : sum + steps[i - lag * columns];
    }
  }
  const value = (i) => (steps[i] === MISSING ? null : steps[i] / stepsPerUnit);
  return {
    at: (row, column) => value(row * columns + column),
    row: (row) => Array.from({ length: columns }, (_, column) => value(row * columns + column)),
    column: (column) => Array.from({ length: rows }, (_, row) => value(row * columns + column)),
  };
}
