"use strict";

// The controls that choose a month: a field for the date, buttons for steps, a slider, and play.

const PLAY_PAUSE_MS = 200; // Each map stays at least this long after it is drawn.
const MONTH_NAMES = "january february march april may june july august september october november december".split(" ");

// Returns a typed date, such as 1953-1, 1/1953 or Jan 1953, as "1953-01"; or null if it is no date.
// A year alone stands for the first of its `months`.
function parseMonth(typed, months) {
  const words = typed.toLowerCase().match(/\d+|\p{L}+/gu) ?? [];
  const year = words.find((word) => /^\d{4}$/.test(word));
  if (!year || words.length > 2) return null;
  if (words.length === 1) return months.find((month) => month.startsWith(year)) ?? null;
  const word = words[1 - words.indexOf(year)];
  const number = word.length < 3 ? Number(word) : 1 + MONTH_NAMES.findIndex((name) => name.startsWith(word));
  return number >= 1 && number <= 12 ? `${year}-${String(number).padStart(2, "0")}` : null;
}

// Shows the month of this index in all the controls.
function showMonthInControls(months, month) {
  byId("month").value = month;
  byId("month").setAttribute("aria-valuetext", months[month]);
  byId("date").value = months[month];
  byId("date-problem").textContent = "";
}

// Connects the controls to `choose`, which takes a month's index and returns a promise of its maps.
function connectMonthControls(months, choose) {
  const last = months.length - 1;
  const shown = () => byId("month").valueAsNumber;
  let timer = null; // It is null unless the maps are playing.

  function pause() {
    clearTimeout(timer);
    timer = null;
    byId("play").textContent = "Play";
  }

  function playFrom(month) {
    const ownTimer = setTimeout(async () => {
      await choose(month);
      if (timer !== ownTimer) return;
      if (month < last) playFrom(month + 1);
      else pause();
    }, PLAY_PAUSE_MS);
    timer = ownTimer;
    byId("play").textContent = "Pause";
  }

  function goTo(month) {
    pause();
    choose(Math.min(last, Math.max(0, month)));
  }

  function goToTyped() {
    const month = months.indexOf(parseMonth(byId("date").value, months));
    if (month >= 0) goTo(month);
    else byId("date-problem").textContent = `Give a month from ${months[0]} to ${months[last]}.`;
  }

  byId("play").addEventListener("click", () => (timer ? pause() : playFrom(shown() < last ? shown() + 1 : 0)));
  byId("month").addEventListener("input", () => goTo(shown()));
  byId("date").addEventListener("focus", pause);
  byId("date").addEventListener("change", goToTyped);
  for (const button of document.querySelectorAll("[data-months]")) {
    button.addEventListener("click", () => goTo(shown() + Number(button.dataset.months)));
  }
}
