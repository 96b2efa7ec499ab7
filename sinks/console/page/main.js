// Starts the views, and binds the keys.

import { startDetail } from "./detail.js";
import { find } from "./dom.js";
import { startHealth } from "./health.js";
import { poll } from "./link.js";
import { startList } from "./list.js";
import { startMenu } from "./menu.js";
import { startPlan } from "./plan.js";
import { chooseFirstToReview, startReview, step } from "./review.js";
import { startSightings } from "./sightings.js";
import { startWaterfall } from "./waterfall.js";

const STEPS = { arrowdown: 1, j: 1, arrowup: -1, k: -1, pagedown: 10, pageup: -10, end: Infinity, home: -Infinity };
const BUTTONS = {
  c: "confirmed",
  d: "dismissed",
  u: "undo",
  b: "blink",
  y: "copy",
  l: "follow",
  o: "overlay",
  s: "order",
  t: "theme",
  "?": "more",
};

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || find("#menu").open || event.target.matches("select")) return;
  const key = event.key.toLowerCase();
  if (key in STEPS) step(STEPS[key]);
  else if (key === "n") chooseFirstToReview();
  // A key that is held down must not judge one alert after another.
  else if (key in BUTTONS && !event.repeat) find(`#${BUTTONS[key]}`).click();
  else return;
  event.preventDefault();
}

for (const start of [startMenu, startHealth, startList, startDetail, startSightings, startReview]) start();
for (const start of [startWaterfall, startPlan]) start();
document.addEventListener("keydown", onKey);
poll();
