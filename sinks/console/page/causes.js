// Why ground was not searched: in words for the top bar and the legend, and in colour for the views.

import { trace } from "./canvas.js";
import { find, make } from "./dom.js";
import { state } from "./state.js";

const UNKNOWN = { label: "Not searched", reason: "the cause is not known", remedy: "", colour: "#8b949e" };
let listed = null;

// The console sends its table of causes, in the order of their numbers.
export const causeOf = (number) => state.causes?.[number] ?? UNKNOWN;
export const causeNamed = (name) => state.causes?.find((cause) => cause.name === name) ?? UNKNOWN;
export const rgbOf = ({ colour }) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

// Never rounded up to all.
export function percent(share) {
  const isPlain = share === 0 || share === 1 || (share >= 0.1 && share <= 0.99);
  return `${isPlain ? Math.round(100 * share) : Math.floor(1000 * share) / 10}%`;
}

// The causes that a status counts, the largest first.
export function causesIn(status) {
  return Object.entries(status.pixels_not_searched ?? {})
    .sort((a, b) => b[1] - a[1])
    .map(([name]) => causeNamed(name));
}

// The share searched of the ground that was not excluded. If there was no such ground, it is 0.
export function wantedShare({ pixels_scored: scored, pixels_not_searched: { excluded, ...faults } = {} }) {
  return scored / (Object.values(faults).reduce((sum, count) => sum + count, scored) || 1);
}

function swatch(cause) {
  const patch = make("i", "swatch");
  patch.style.background = cause.colour;
  return make("li", null, patch, cause.label);
}

// A key to the colours that are on the views now.
export function showCauses(status) {
  const causes = causesIn(status ?? {});
  const labels = causes.map((cause) => cause.label).join();
  if (labels === listed) return;
  listed = labels;
  find("#causes").replaceChildren(...causes.map(swatch));
  find("#causes").hidden = !causes.length;
}

// Each point's causes reach to the next point of the track. Points without a place have no `first`.
export function drawCauses(pen, points) {
  const across = ({ first, last }, share) => first.map((start, axis) => start + (last[axis] - start) * share);
  points.slice(1).forEach((next, index) => {
    const point = points[index];
    if (!point.first.length || !next.first.length) return;
    for (const [number, low, high] of point.causes ?? []) {
      trace(pen, [across(point, low), across(point, high), across(next, high), across(next, low)]);
      Object.assign(pen, { fillStyle: causeOf(number).colour, strokeStyle: causeOf(number).colour, lineWidth: 0.6 });
      pen.fill();
      pen.stroke();
    }
  });
}
