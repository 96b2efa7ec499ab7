// What the page knows, and the order in which it lists alerts. Views read it, and redraw when it changes.

const MAX_TRACK_POINTS = 4000;
const views = [];
let framed = false;
let ranking = null;

export const state = {
  reply: null,
  repliedAt: performance.now(),
  refusal: null,
  alerts: new Map(),
  verdicts: new Map(),
  flights: new Map(),
  tracks: new Map(),
  losses: new Map(),
  run: null,
  chosen: null,
  touched: false,
  swappedAt: -Infinity,
  filter: "all",
  newestFirst: false,
};

export const verdictOf = (alert) => state.verdicts.get(alert.id) ?? "unreviewed";
export const chosenAlert = () => state.alerts.get(state.chosen);
export const newestFlight = () => state.flights.get(Math.max(...state.flights.keys()));

export function onChange(view) {
  views.push(view);
}

export function changed({ reorder = false } = {}) {
  if (reorder) ranking = null;
  if (framed) return;
  framed = true;
  requestAnimationFrame(() => {
    framed = false;
    for (const view of views) view();
  });
}

export function ranked() {
  ranking ??= [...state.alerts.values()]
    .filter((alert) => state.filter === "all" || verdictOf(alert) === state.filter)
    .sort(state.newestFirst ? (a, b) => b.id - a.id : (a, b) => b.significance - a.significance || a.id - b.id);
  return ranking;
}

export function choose(alert, { reveal = true } = {}) {
  if (!alert) return;
  state.chosen = alert.id;
  document.dispatchEvent(new CustomEvent("chosen", { detail: { alert, reveal } }));
  changed();
}

const takers = {
  alert: (alert) => state.alerts.set(alert.id, alert),
  verdict: ([id, verdict]) => state.verdicts.set(id, verdict),
  flight: (flight) => state.flights.set(flight.number, flight),
  // Once there are too many ranges, the closest are joined, and `coarse` says that they hold scored lines too.
  losses([number, cause, ranges, coarse]) {
    state.losses.set(number, { ...state.losses.get(number), [cause]: { ranges, coarse } });
  },
  track([number, line, first, middle, last, scoredFrom, scoredTo]) {
    if (!state.tracks.has(number)) state.tracks.set(number, []);
    state.tracks.get(number).push({ line, first, middle, last, scoredFrom, scoredTo });
  },
};

export function take(reply) {
  const afresh = reply.epoch !== state.reply?.epoch;
  if (afresh) {
    for (const name of ["alerts", "verdicts", "flights", "tracks", "losses"]) state[name].clear();
    if (reply.run !== null && reply.run !== state.run) Object.assign(state, { run: reply.run, chosen: null });
  }
  for (const [kind, item] of reply.items) takers[kind](item);
  const kinds = new Set(reply.items.map(([kind]) => kind));
  if (kinds.has("track")) state.tracks.forEach(tidyTrack);
  Object.assign(state, { reply, repliedAt: performance.now(), refusal: null });
  if (afresh || kinds.size) changed({ reorder: afresh || kinds.has("alert") || kinds.has("verdict") });
  if (!reply.more && !reply.loading) showTheBest();
}

// Until someone touches the page it shows the first alert of the list. After that, the choice is theirs alone.
function showTheBest() {
  const [best] = ranked();
  if (!best || best.id === state.chosen || (state.touched && state.chosen !== null)) return;
  if (state.chosen !== null) state.swappedAt = performance.now();
  choose(best, { reveal: false });
}

function tidyTrack(points, number) {
  points.sort((a, b) => a.line - b.line);
  if (points.length <= MAX_TRACK_POINTS) return;
  const spacing = (2 * (points.at(-1).line - points[0].line)) / MAX_TRACK_POINTS;
  const bin = (point) => Math.floor(point?.line / spacing);
  state.tracks.set(
    number,
    points.filter((point, index) => !index || bin(point) !== bin(points[index + 1])),
  );
}
