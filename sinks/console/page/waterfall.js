// The reference beside the test pass. Lines run down the page, as in each alert's pictures, so the newest is lowest.

import { begin, colour, hatch, onGestures, roundStep, write } from "./canvas.js";
import { find, setText } from "./dom.js";
import { drawDots, drawMarkers, drawRing, nearestAlert } from "./markers.js";
import { changed, choose, newestFlight, onChange, sightings, state } from "./state.js";
import { tileOf } from "./tiles.js";
import { whole } from "./words.js";

const [TOP, MARGIN, GAP, SCROLL_BAR] = [22, 12, 6, 22];
const GLIDE_MS = 130;
// Half the screen's frame rate: the browser may share its cores with the detector.
const GLIDE_PAUSE_MS = 20;
const MOST_MARKERS = 40;
const LOSS_WORDS = { degraded: null, not_covered: "not searched", shed: "shed", missing: "missing" };
const canvas = find("#waterfall canvas");
const view = { following: true, number: null, topLine: 0, overlay: true, drawnAt: 0 };
let frame = null;
let spots = [];
let framed = false;

function redraw() {
  if (!framed) requestAnimationFrame(draw);
  framed = true;
}

function measure(flight, width, height) {
  const panel = Math.floor((width - MARGIN - GAP - SCROLL_BAR) / 2);
  const scale = panel / flight.samples;
  const lines = (height - TOP) / scale;
  // A sensor that counts from some huge number has nothing before its first line.
  const firstLine = flight.first_line ?? 0;
  const lowest = Math.max(firstLine, flight.stop_line - lines);
  return { flight, width, height, panel, scale, lines, firstLine, lowest, lefts: [MARGIN, MARGIN + panel + GAP] };
}

const down = (line) => TOP + (line - view.topLine) * frame.scale;

// Previews come five times a second, and gliding between them is easier on the eye than jumping.
function glide(now) {
  const ahead = frame.lowest - view.topLine;
  const near = view.number === frame.flight.number && ahead * frame.scale > 0.5 && ahead < frame.lines;
  view.topLine = near ? view.topLine + ahead * Math.min(1, Math.min(now - view.drawnAt, 50) / GLIDE_MS) : frame.lowest;
  view.number = frame.flight.number;
  if (near) setTimeout(redraw, GLIDE_PAUSE_MS);
}

function draw(now) {
  framed = false;
  const { pen, width, height } = begin(canvas);
  if (!state.flights.has(view.number)) view.following = true;
  const flight = view.following ? newestFlight() : state.flights.get(view.number);
  frame = flight?.samples && width > 100 ? measure(flight, width, height) : null;
  showControls(flight);
  if (!frame) return write(pen, "No lines to show yet.", width / 2, height / 2, { align: "center" });
  if (view.following) glide(now);
  Object.assign(view, { drawnAt: now, topLine: Math.max(frame.firstLine, Math.min(view.topLine, frame.lowest)) });
  ["Reference", "Test pass"].forEach((name, side) => write(pen, name, frame.lefts[side], TOP / 2 - 1));
  drawScrollBar(pen);
  pen.save();
  pen.beginPath();
  pen.rect(0, TOP, width - SCROLL_BAR, height);
  pen.clip();
  drawTiles(pen);
  drawLosses(pen);
  drawLineNumbers(pen);
  drawAlerts(pen);
  pen.restore();
}

function drawTiles(pen) {
  const { flight, lefts, panel, scale } = frame;
  const stopLine = Math.min(flight.stop_line, view.topLine + frame.lines);
  for (const left of lefts) {
    pen.fillStyle = colour("raised");
    pen.fillRect(left, TOP, panel, down(stopLine) - TOP);
    for (let y = TOP + 60; y < down(stopLine) - 30; y += 120)
      write(pen, "no preview", left + panel / 2, y, { align: "center" });
  }
  const rows = state.reply.tile_rows;
  const span = rows * flight.stride;
  for (let index = Math.floor(view.topLine / span); index * span < stopLine; index++) {
    const tile = tileOf(flight, index, redraw);
    if (!tile) continue;
    const [top, bottom] = [index, index + 1].map(
      (edge) => Math.round(down(edge * span) * devicePixelRatio) / devicePixelRatio,
    );
    const put = (layer, row, side) =>
      pen.drawImage(layer, 0, row, flight.samples / flight.stride, rows, lefts[side], top, panel, bottom - top);
    pen.imageSmoothingEnabled = scale * flight.stride * devicePixelRatio < 1;
    put(tile.picture, 0, 0);
    put(tile.picture, rows, 1);
    if (view.overlay) [tile.uncovered, tile.scores].forEach((layer) => put(layer, 0, 1));
  }
}

function* losses() {
  for (const cause in LOSS_WORDS) {
    const { ranges = [], coarse } = state.losses.get(frame.flight.number)?.[cause] ?? {};
    for (const [first, last] of ranges) yield { cause, first, last, coarse };
  }
}

function drawLosses(pen) {
  const right = frame.lefts[1] + frame.panel;
  for (const { cause, first, last, coarse } of losses()) {
    const [top, bottom] = [Math.max(down(first), TOP - 2), Math.min(down(last + 1), frame.height)];
    if (bottom < top) continue;
    pen.fillStyle = hatch(pen, cause);
    // Degraded lines were scored, so their mark stays in the margin. Uncovered ones still have a test picture.
    const width = { degraded: MARGIN - 2, not_covered: MARGIN + frame.panel }[cause] ?? right;
    const tall = Math.max(bottom - top, 2);
    pen.fillRect(0, top, MARGIN - 2, tall);
    // A mark that is wider than its loss must let the scored lines show through.
    pen.globalAlpha = coarse || tall < 4 ? 0.45 : 1;
    pen.fillRect(0, top, width, tall);
    pen.globalAlpha = 1;
    if (!LOSS_WORDS[cause] || bottom - top < 14) continue;
    const words = `${coarse ? "Some of lines" : "Lines"} ${whole(first)} to ${whole(last)} ${LOSS_WORDS[cause]}`;
    const half = pen.measureText(words).width / 2 + 8;
    const middle = Math.max(width / 2, half);
    pen.fillStyle = "#000";
    pen.fillRect(middle - half, (top + bottom) / 2 - 9, 2 * half, 18);
    write(pen, words, middle, (top + bottom) / 2, { fill: "#fff", align: "center" });
  }
}

function drawLineNumbers(pen) {
  const step = Math.max(1, roundStep(220 / frame.scale));
  const stopLine = Math.min(frame.flight.stop_line, view.topLine + frame.lines);
  for (let line = Math.ceil(view.topLine / step) * step; line < stopLine; line += step) {
    write(pen, whole(line), MARGIN + 5, down(line) + 10, { fill: "#fff", halo: "#000a" });
    pen.fillRect(MARGIN, down(line), 14, 1);
  }
}

function drawAlerts(pen) {
  const { flight, lefts, lines, scale } = frame;
  spots = sightings()
    .filter(
      (alert) =>
        alert.flight_number === flight.number && Math.abs(alert.line - view.topLine - lines / 2) < lines / 2 + 1,
    )
    .map((alert) => ({ alert, x: lefts[1] + (alert.sample + 0.5) * scale, y: down(alert.line + 0.5) }));
  if (!view.overlay) return;
  drawDots(pen, spots.slice(MOST_MARKERS));
  drawMarkers(pen, spots, { size: scale < 1 ? 9 : 13, hollow: true, most: MOST_MARKERS });
  const chosen = spots.find(({ alert }) => alert.id === state.chosen);
  if (chosen) drawRing(pen, chosen.x - lefts[1] + lefts[0], chosen.y, 18);
}

// The whole flight in one strip, with its losses, so that a gap that has scrolled away stays in sight.
function drawScrollBar(pen) {
  const { flight, firstLine, height, lines } = frame;
  const left = frame.width - SCROLL_BAR + 5;
  const share = (height - TOP - 4) / Math.max(flight.stop_line - firstLine, lines);
  const band = (first, count, fill, inset, least) => {
    pen.fillStyle = fill;
    pen.fillRect(left + inset, TOP + (first - firstLine) * share, 12 - 2 * inset, Math.max(count * share, least));
  };
  band(firstLine, Math.max(flight.stop_line - firstLine, lines), colour("raised"), 0, 0);
  band(view.topLine, lines, colour("quiet"), 0, 6);
  for (const { cause, first, last } of losses())
    if (cause !== "degraded") band(first, last + 1 - first, "#f06a1d", 2, 2);
}

function showControls(flight) {
  const live = Boolean(state.reply?.live);
  const [follow, flights] = [find("#follow"), find("#flights")];
  setText(follow, view.following ? "Following" : "Paused: follow");
  Object.assign(follow, {
    ariaPressed: view.following,
    hidden: !live,
    className: !view.following && state.reply?.status?.state === "flying" ? "calling" : "",
  });
  find("#overlay").ariaPressed = view.overlay;
  setText(find("#position"), frame ? `${whole(flight.stop_line - frame.firstLine)} lines` : "");
  flights.hidden = state.flights.size < 2;
  const known = [...state.flights.values()].sort((a, b) => a.number - b.number);
  const names = known.map((each) => `${each.number}: ${each.name}`);
  if (flights.dataset.names !== names.join())
    flights.replaceChildren(...known.map((each, at) => new Option(names[at], each.number)));
  flights.dataset.names = names.join();
  if (flight && document.activeElement !== flights) flights.value = flight.number;
}

function hold(topLine, number = view.number) {
  Object.assign(view, { following: false, topLine, number });
  redraw();
}

function jump(y) {
  const { flight, firstLine, height, lines } = frame;
  hold(firstLine + ((y - TOP) / (height - TOP)) * (flight.stop_line - firstLine) - lines / 2);
}

function reveal(alert) {
  const flight = state.flights.get(alert.flight_number);
  const inSight =
    alert.flight_number === view.number && frame && down(alert.line) > TOP + 20 && down(alert.line) < frame.height - 20;
  if (!flight?.samples || inSight) return;
  hold(alert.line - measure(flight, canvas.clientWidth, canvas.clientHeight).lines / 2, flight.number);
}

export function startWaterfall() {
  const onScrollBar = (x) => x > frame.width - SCROLL_BAR;
  const toggle = (name) => () => {
    view[name] = !view[name];
    changed();
  };
  onChange(redraw);
  new ResizeObserver(redraw).observe(canvas);
  document.addEventListener("chosen", ({ detail }) => detail.reveal && reveal(detail.alert));
  find("#follow").onclick = toggle("following");
  find("#overlay").onclick = toggle("overlay");
  find("#flights").onchange = ({ target }) => {
    hold(0, Number(target.value));
    target.blur();
  };
  onGestures(canvas, {
    tap: (x, y) => frame && (onScrollBar(x) ? jump(y) : choose(nearestAlert(spots, x, y), { reveal: false })),
    drag: ({ dy, startX, y }) => frame && (onScrollBar(startX) ? jump(y) : hold(view.topLine - dy / frame.scale)),
    wheel: (pixels) => frame && hold(view.topLine + pixels / frame.scale),
  });
}
