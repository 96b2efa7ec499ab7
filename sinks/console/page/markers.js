// Alert markers. A spot is { alert, x, y }. In a crowd the first get shapes and the rest dots.

import { colour, stroke, trace, write } from "./canvas.js";
import { isVanished, state, verdictOf } from "./state.js";

const REACH_PX = 24;
const SHAPES = {
  arrival: [
    [0, -1.1],
    [1, 0.7],
    [-1, 0.7],
  ],
  departure: [
    [0, 1.1],
    [1, -0.7],
    [-1, -0.7],
  ],
  change: [
    [0, -1],
    [1, 0],
    [0, 1],
    [-1, 0],
  ],
  anomaly: [
    [-0.75, -0.75],
    [0.75, -0.75],
    [0.75, 0.75],
    [-0.75, 0.75],
  ],
};

function painter() {
  const colours = Object.fromEntries(Object.keys(SHAPES).map((kind) => [kind, colour(kind)]));
  return (alert) => (verdictOf(alert) === "dismissed" ? "#8b949e" : (colours[alert.kind] ?? colours.change));
}

export function drawDots(pen, spots) {
  const [paint, dotted] = [painter(), new Set()];
  for (const { alert, x, y } of spots) {
    const cell = Math.round(y / 5) * 4096 + Math.round(x / 5);
    if (dotted.has(cell)) continue;
    dotted.add(cell);
    pen.fillStyle = paint(alert);
    pen.fillRect(x - 1, y - 1, 2, 2);
  }
}

// Hollow markers leave the object itself in sight, and carry its number.
export function drawMarkers(pen, spots, { size, hollow, most }) {
  const paint = painter();
  const chosen = spots.filter(({ alert }) => alert.id === state.chosen);
  const marked = [...chosen, ...spots.slice(0, most).filter((spot) => spot !== chosen[0])];
  for (const [rank, { alert, x, y }] of [...marked.entries()].reverse()) {
    trace(
      pen,
      (SHAPES[alert.kind] ?? SHAPES.change).map(([right, down]) => [x + right * size, y + down * size]),
    );
    pen.closePath();
    stroke(pen, "#000", hollow ? 4.5 : 2);
    pen.fillStyle = paint(alert);
    if (hollow || isVanished(alert)) stroke(pen, paint(alert), 2);
    else pen.fill();
    const label = `${alert.object}${verdictOf(alert) === "confirmed" ? " \u2713" : ""}`;
    const side = x > pen.canvas.clientWidth - 90 ? -1 : 1;
    const offset = side * (size + (alert.id === state.chosen ? 11 : 3));
    const crowded = marked.slice(0, rank).some((other) => Math.abs(other.x - x) < 40 && Math.abs(other.y - y) < 16);
    if (hollow && !crowded)
      write(pen, label, x + offset, y, { fill: "#fff", halo: "#000", align: side > 0 ? "left" : "right" });
  }
  for (const { x, y } of chosen) drawRing(pen, x, y, size + 7);
}

export function drawRing(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  stroke(pen, "#000", 4);
  stroke(pen, "#fff", 2);
}

export function nearestAlert(spots, x, y) {
  let best = { away: REACH_PX };
  for (const spot of spots) {
    const away = Math.hypot(spot.x - x, spot.y - y);
    if (away < best.away) best = { away, alert: spot.alert };
  }
  return best.alert;
}
