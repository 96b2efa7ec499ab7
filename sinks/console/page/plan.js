// The run from above, north up: the track, the ground that was scored, the gaps and the alerts.

import { begin, colour, hatch, onGestures, roundStep, stroke, trace, write } from "./canvas.js";
import { drawCauses } from "./causes.js";
import { find } from "./dom.js";
import { drawDots, drawMarkers, nearestAlert } from "./markers.js";
import { choose, newestFlight, onChange, ranked, state } from "./state.js";
import { distance, isLocated } from "./words.js";

const METRES_PER_DEGREE = 111320;
const [MARGIN_PX, TOOLS_PX] = [22, 56];
const MOST_MARKERS = 30;
const canvas = find("#plan canvas");
// Its middle in degrees, and metres per pixel. It fits the whole run until someone moves it.
const view = { lon: 0, lat: 0, metres: 1, fitting: true };
// All but the markers is kept as a picture, so that stepping through a long list stays quick.
const ground = { canvas: document.createElement("canvas"), inputs: [], mapped: false };
let spots = [];

const isPlaced = (point) => point.first.length > 0;
const turned = (degrees) => degrees - 360 * Math.round(degrees / 360);
const degreesPerPixel = () => [
  view.metres / METRES_PER_DEGREE / Math.cos((view.lat * Math.PI) / 180),
  view.metres / METRES_PER_DEGREE,
];
const between = (a, b, share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];

function fit(places, width, height) {
  const origin = places[0][0];
  let [west, east, south, north] = [0, 0, 90, -90];
  for (const [lon, lat] of places) {
    [west, east] = [Math.min(west, turned(lon - origin)), Math.max(east, turned(lon - origin))];
    [south, north] = [Math.min(south, lat), Math.max(north, lat)];
  }
  Object.assign(view, { lon: origin + (west + east) / 2, lat: (south + north) / 2, metres: 1 });
  const [across, up] = degreesPerPixel();
  view.metres = Math.max(
    (east - west) / across / (width - 2 * TOOLS_PX),
    (north - south) / up / (height - 2 * MARGIN_PX),
    0.2,
  );
}

function draw() {
  const { pen, width, height } = begin(canvas);
  const inputs = () => [
    ranked(),
    state.reply?.epoch,
    state.reply?.cursor,
    width,
    height,
    colour("ink"),
    ...Object.values(view),
  ];
  if (inputs().some((input, index) => input !== ground.inputs[index])) {
    ground.mapped = drawGround(width, height);
    ground.inputs = inputs();
  }
  find("#plan .tools").hidden = !ground.mapped;
  find("#fit").hidden = view.fitting;
  if (!ground.mapped) return write(pen, "No positions to map.", width / 2, height / 2, { align: "center" });
  pen.drawImage(ground.canvas, 0, 0, width, height);
  drawMarkers(pen, spots, { size: 6, hollow: false, most: MOST_MARKERS });
  drawScale(pen, width, height);
}

// Returns whether there is anything to map.
function drawGround(width, height) {
  const { pen } = begin(ground.canvas, width, height);
  const located = ranked().filter(isLocated);
  const edges = [...state.tracks.values()]
    .flat()
    .filter(isPlaced)
    .flatMap((point) => [point.first, point.last]);
  const places = edges.concat(located.map((alert) => [alert.lon, alert.lat]));
  spots = [];
  if (!places.length || !width || !height) return false;
  if (view.fitting) fit(places, width, height);
  const [across, up] = degreesPerPixel();
  const at = ([lon, lat]) => [width / 2 + turned(lon - view.lon) / across, height / 2 - (lat - view.lat) / up];
  const onPaper = (point) =>
    isPlaced(point) ? { ...point, first: at(point.first), middle: at(point.middle), last: at(point.last) } : point;
  const swaths = [...state.tracks]
    .map(([number, track]) => ({ number, every: track.map(onPaper) }))
    .map((swath) => ({ ...swath, points: swath.every.filter(isPlaced) }))
    .filter(({ points }) => points.length);
  for (const alert of located) {
    const [x, y] = at([alert.lon, alert.lat]);
    if (x > 0 && x < width && y > 0 && y < height) spots.push({ alert, x, y });
  }
  for (const { points } of swaths) band(pen, points, colour("swath"));
  for (const { every } of swaths) drawScored(pen, every);
  drawDots(pen, spots.slice(MOST_MARKERS));
  for (const { number, points } of swaths) drawGaps(pen, points, state.losses.get(number));
  for (const { every } of swaths) drawCauses(pen, every);
  for (const { number, points } of swaths) drawTrack(pen, points, number === newestFlight()?.number);
  return true;
}

function drawScale(pen, width, height) {
  const barMetres = roundStep((view.metres * width) / 4);
  trace(pen, [
    [10, height - 14],
    [10, height - 9],
    [10 + barMetres / view.metres, height - 9],
    [10 + barMetres / view.metres, height - 14],
  ]);
  stroke(pen, colour("ink"), 1.5);
  write(pen, distance(barMetres), 12, height - 24, { fill: colour("ink"), halo: colour("panel") });
  write(pen, "\u2191 N", 10, 16, { fill: colour("ink"), halo: colour("panel") });
}

function band(pen, points, fill) {
  trace(pen, [...points.map((point) => point.first), ...points.map((point) => point.last).reverse()]);
  pen.fillStyle = fill;
  pen.fill();
}

function drawScored(pen, points) {
  const runs = [[]];
  for (const { first, last, scoredFrom, scoredTo } of points) {
    if (scoredTo > scoredFrom)
      runs.at(-1).push({ first: between(first, last, scoredFrom), last: between(first, last, scoredTo) });
    else if (runs.at(-1).length) runs.push([]);
  }
  for (const run of runs) band(pen, run, colour("covered"));
}

function drawGaps(pen, points, losses = {}) {
  for (const cause of ["not_covered", "shed", "missing"]) {
    const fill = hatch(pen, cause);
    let next = 0;
    const reach = (line) => {
      while (next < points.length && points[next].line < line) next++;
      const [a, b] = [points[Math.max(next - 1, 0)], points[Math.min(next, points.length - 1)]];
      const share = (line - a.line) / (b.line - a.line || Infinity);
      return { first: between(a.first, b.first, share), last: between(a.last, b.last, share) };
    };
    for (const [first, last] of losses[cause]?.ranges ?? []) {
      const [start, from, end] = [reach(first), next, reach(last + 1)];
      band(pen, [start, ...points.slice(from, next), end], fill);
    }
  }
}

function drawTrack(pen, points, newest) {
  trace(
    pen,
    points.map((point) => point.middle),
  );
  stroke(pen, colour("quiet"), 1, [4, 4]);
  if (!newest) return;
  const { first, middle, last } = points.at(-1);
  const behind =
    points.findLast((point) => Math.hypot(point.middle[0] - middle[0], point.middle[1] - middle[1]) > 15) ?? points[0];
  trace(pen, [first, last]);
  stroke(pen, colour("ink"), 2);
  pen.save();
  pen.translate(...middle);
  pen.rotate(Math.atan2(middle[1] - behind.middle[1], middle[0] - behind.middle[0]));
  trace(pen, [
    [5, -7],
    [13, 0],
    [5, 7],
  ]);
  stroke(pen, colour("ink"), 2.5);
  pen.restore();
}

function pan(right, down) {
  const [across, up] = degreesPerPixel();
  Object.assign(view, {
    lon: view.lon + right * across,
    lat: Math.max(-89.9, Math.min(89.9, view.lat - down * up)),
    fitting: false,
  });
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const [right, down] = [x - canvas.clientWidth / 2, y - canvas.clientHeight / 2];
  pan(right, down);
  view.metres = Math.max(0.02, Math.min(1e4, view.metres * factor));
  pan(-right, -down);
  draw();
}

export function startPlan() {
  onChange(draw);
  new ResizeObserver(draw).observe(canvas);
  document.addEventListener("chosen", ({ detail: { alert } }) => {
    const lost = !view.fitting && isLocated(alert) && !spots.some((spot) => spot.alert.id === alert.id);
    if (lost) Object.assign(view, { lon: alert.lon, lat: alert.lat });
  });
  find("#zoom-in").onclick = () => zoom(0.5);
  find("#zoom-out").onclick = () => zoom(2);
  find("#fit").onclick = () => {
    view.fitting = true;
    draw();
  };
  onGestures(canvas, {
    tap: (x, y) => choose(nearestAlert(spots, x, y)),
    drag({ dx, dy }) {
      pan(-dx, -dy);
      draw();
    },
    wheel: (pixels, x, y) => zoom(1.003 ** pixels, x, y),
  });
}
