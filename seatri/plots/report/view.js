"use strict";

// What the reader has chosen is kept in the URL's fragment, so that a view survives a reload and can be sent.

// Returns the view as an object of strings, such as { month: "1953-01" }.
function readView() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

// Changes some entries of the view. A value of null or undefined removes its entry.
function writeView(changes) {
  const entries = Object.entries({ ...readView(), ...changes }).filter(([, value]) => isKnown(value));
  try {
    history.replaceState(null, "", `${location.href.split("#")[0]}#${new URLSearchParams(entries)}`);
  } catch (error) {
    // A sandboxed frame, such as MLflow's, may not change its address. The page works without.
    if (error.name !== "SecurityError") throw error;
  }
}
