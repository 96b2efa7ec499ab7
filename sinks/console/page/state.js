// What the page knows, and the order in which it lists alerts. Views read it, and redraw when it changes.
// `alerts` has one item for each object, under the id of its first alert. `sightings` has every alert by its own id.

const MAX_TRACK_POINTS = 4000;
const LISTED = ["alert", "object", "verdict", "visit"];
const views = [];
let framed = false;
let ranking = null;
let sighted = null;

export const state = {
  reply: null,
  repliedAt: performance.now(),
  refusal: null,
  alerts: new Map(),
  sightings: new Map(),
  visit: null,
  verdicts: new Map(),
  flights: new Map(),
  tracks: new Map(),
  losses: new Map(),
  run: null,
  chosen: null,
  sighting: null,
  touched: false,
  swappedAt: -Infinity,
  filter: "all",
  newestFirst: false,
};

export const verdictOf = (alert) => state.verdicts.get(alert.id) ?? alert.verdict ?? "unreviewed";
export const chosenAlert = () => state.alerts.get(state.chosen);
// An object of an earlier visit whose place was found empty. It has no alert in this run, and so takes no verdict.
export const isVanished = (alert) => alert.id < 0;
export const isToReview = (alert) => !isVanished(alert) && verdictOf(alert) === "unreviewed";
export const GROUPS = {
  all: () => true,
  unreviewed: isToReview,
  confirmed: (alert) => verdictOf(alert) === "confirmed",
  dismissed: (alert) => verdictOf(alert) === "dismissed",
  new: (alert) => ["new", "back"].includes(alert.finding) && verdictOf(alert) !== "dismissed",
  still_there: (alert) => alert.finding === "still_there" && verdictOf(alert) !== "dismissed",
  gone: (alert) => alert.finding === "gone" && verdictOf(alert) !== "dismissed",
};
export const newestFlight = () => state.flights.get(Math.max(...state.flights.keys()));

export function onChange(view) {
  views.push(view);
}

export function changed({ reorder = false } = {}) {
  if (reorder) ranking = sighted = null;
  if (framed) return;
  framed = true;
  requestAnimationFrame(() => {
    framed = false;
    for (const view of views) view();
  });
}

// What an earlier visit dismissed, and what has vanished, comes last. A verdict given now moves nothing.
const tier = (alert) => (alert.verdict === "dismissed" ? 2 : Number(isVanished(alert)));
const byPriority = (a, b) => tier(a) - tier(b) || b.priority - a.priority || a.id - b.id;

export function ranked() {
  ranking ??= [...state.alerts.values()]
    .filter(GROUPS[state.filter])
    .sort(state.newestFirst ? (a, b) => b.id - a.id : byPriority);
  return ranking;
}

// The object once for each of its alerts, at that alert's line and sample.
export function sightingsOf(object) {
  const alerts = isVanished(object) ? [] : object.sightings.map((id) => state.sightings.get(id)).filter(Boolean);
  return alerts.map(({ id, flight_number, line, sample, significance }) => ({
    ...object,
    ...{ sighting: id, flight_number, line, sample, significance },
  }));
}

export function sightings() {
  return (sighted ??= ranked().flatMap(sightingsOf));
}

export function chosenSighting() {
  const object = chosenAlert();
  return object && (isVanished(object) ? object : state.sightings.get(state.sighting ?? object.sighting));
}

export function choose(alert, { reveal = true } = {}) {
  if (!alert) return;
  state.chosen = alert.id;
  state.sighting = alert === state.alerts.get(alert.id) ? null : alert.sighting;
  document.dispatchEvent(new CustomEvent("chosen", { detail: { alert, reveal: reveal && !isVanished(alert) } }));
  changed();
}

const takers = {
  alert: (alert) => state.sightings.set(alert.id, alert),
  object: (object) => state.alerts.set(object.id, object),
  visit(visit) {
    const idOf = ({ object }) => -1 - object;
    for (const object of state.visit?.gone ?? []) state.alerts.delete(idOf(object));
    for (const object of visit.gone) state.alerts.set(idOf(object), { ...object, id: idOf(object) });
    state.visit = visit;
  },
  verdict: ([id, verdict]) => state.verdicts.set(id, verdict),
  causes: (causes) => (state.causes = causes),
  flight: (flight) => state.flights.set(flight.number, flight),
  // Once there are too many ranges, the closest are joined, and `coarse` says that they hold scored lines too.
  losses([number, cause, ranges, coarse]) {
    state.losses.set(number, { ...state.losses.get(number), [cause]: { ranges, coarse } });
  },
  track([number, line, first, middle, last, scoredFrom, scoredTo, causes]) {
    if (!state.tracks.has(number)) state.tracks.set(number, []);
    state.tracks.get(number).push({ line, first, middle, last, scoredFrom, scoredTo, causes });
  },
};

export function take(reply) {
  const afresh = reply.epoch !== state.reply?.epoch;
  if (afresh) {
    for (const name of ["alerts", "sightings", "verdicts", "flights", "tracks", "losses"]) state[name].clear();
    state.visit = null;
    if (reply.run !== null && reply.run !== state.run) Object.assign(state, { run: reply.run, chosen: null });
  }
  for (const [kind, item] of reply.items) takers[kind](item);
  const kinds = new Set(reply.items.map(([kind]) => kind));
  if (kinds.has("track")) state.tracks.forEach(tidyTrack);
  Object.assign(state, { reply, repliedAt: performance.now(), refusal: null });
  if (afresh || kinds.size) changed({ reorder: afresh || LISTED.some((kind) => kinds.has(kind)) });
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
