// The chosen object's sightings, each a button that shows its evidence, and what the site knows of it.

import { find, make, setText } from "./dom.js";
import { request } from "./link.js";
import { choose, chosenAlert, chosenSighting, onChange, sightingsOf, state } from "./state.js";
import { capital, findingOf, looksOf, significanceOf, whole } from "./words.js";

const MOST_BUTTONS = 6;
const [summary, buttons] = [make("p"), make("div")];
const panel = Object.assign(make("div", "", summary, buttons), { id: "sightings" });
let drawn = null;
let known = {};

function button(sighting) {
  const flight = state.flights.size > 1 ? `Flight ${sighting.flight_number}, line` : "Line";
  return Object.assign(make("button", "", `${flight} ${whole(sighting.line)}`), {
    title: `Alert ${sighting.sighting}, significance ${significanceOf(sighting)}`,
    ariaPressed: sighting.sighting === chosenSighting()?.id,
    onclick: () => choose(sighting),
  });
}

async function fetchHistory(object) {
  const asked = (known = { object, visit: state.visit });
  try {
    asked.history = (await (await request(`site/${object.object}`)).json()).history;
  } catch {
    return; // The site is out of reach, and the alert's own finding serves.
  }
  show();
}

function show() {
  const object = chosenAlert();
  if (!object) return;
  if (known.object !== object || known.visit !== state.visit) {
    known = {};
    if (object.finding && state.visit) fetchHistory(object);
  }
  const words = [known.history ?? findingOf(object), looksOf(object)].filter(Boolean).map(capital).join(". ");
  setText(summary, words);
  panel.hidden = !words && object.sightings.length < 2;
  if (drawn?.object === object && drawn.sighting === chosenSighting()) return;
  drawn = { object, sighting: chosenSighting() };
  const every = sightingsOf(object);
  buttons.replaceChildren(...(every.length > 1 ? every.slice(-MOST_BUTTONS).map(button) : []));
}

export function startSightings() {
  find("#evidence").before(panel);
  onChange(show);
}
