// The ranked list. Only the rows in sight exist, so its cost does not grow with the number of alerts.

import { find, make, setText } from "./dom.js";
import { GROUPS, changed, choose, onChange, ranked, state, verdictOf } from "./state.js";
import { findingOf, sizeOf, titleOf, whole } from "./words.js";

const ROW_PX = 48;
const SPARE_ROWS = 4;
const FILTERS = { all: "All alerts", unreviewed: "To review", confirmed: "Confirmed", dismissed: "Dismissed" };
const SITE_FILTERS = { new: "New", still_there: "Still there", gone: "Gone" };
const tally = Object.assign(make("p"), { id: "visit", hidden: true });
const list = find("#list");
const rows = new Map();

function newRow(id) {
  const row = make("div", "", make("i"), make("span"), make("small"), make("b"));
  Object.assign(row, { id: `alert-${id}`, role: "option", onclick: () => choose(state.alerts.get(id)) });
  row.style.height = `${ROW_PX}px`;
  row.lastChild.title = "Priority: the significance, raised by looks that agree and lowered by those that do not";
  rows.set(id, row);
  return find("#rows").appendChild(row);
}

function fill(row, alert, index) {
  const [glyph, title, note, priority] = row.children;
  const flight = state.flights.size > 1 ? `flight ${alert.flight_number}` : `line ${whole(alert.line)}`;
  const looks = alert.looks + alert.misses > 1 && `seen ${alert.looks}/${alert.looks + alert.misses}`;
  const notes = [findingOf(alert), looks, sizeOf(alert), alert.material, !looks && !alert.finding && flight];
  row.className = `row ${verdictOf(alert)}`;
  row.dataset.finding = alert.finding ?? "";
  row.style.top = `${index * ROW_PX}px`;
  row.ariaSelected = alert.id === state.chosen;
  row.ariaPosInSet = index + 1;
  glyph.className = `glyph ${alert.kind}`;
  setText(title, titleOf(alert));
  setText(note, notes.filter(Boolean).join(" \u00b7 "));
  setText(priority, alert.priority.toFixed(1));
}

function showRows() {
  const alerts = ranked();
  find("#rows").style.height = `${alerts.length * ROW_PX}px`;
  const first = Math.max(0, Math.floor(list.scrollTop / ROW_PX) - SPARE_ROWS);
  const shown = alerts.slice(first, first + Math.ceil(list.clientHeight / ROW_PX) + 2 * SPARE_ROWS);
  const ids = new Set(shown.map((alert) => alert.id));
  for (const [id, row] of rows) {
    if (ids.has(id)) continue;
    row.remove();
    rows.delete(id);
  }
  shown.forEach((alert, offset) => fill(rows.get(alert.id) ?? newRow(alert.id), alert, first + offset));
  list.setAttribute("aria-activedescendant", `alert-${state.chosen}`);
  find("#empty").hidden = alerts.length > 0;
  setText(find("#empty"), state.alerts.size ? "No alert is in this group." : "No alerts.");
}

function showCounts() {
  const alerts = [...state.alerts.values()];
  const hasSite = alerts.some((alert) => alert.finding);
  for (const option of find("#filter").options) {
    const name = FILTERS[option.value] ?? SITE_FILTERS[option.value];
    setText(option, `${name} (${whole(alerts.filter(GROUPS[option.value]).length)})`);
    option.hidden = option.value in SITE_FILTERS && !hasSite;
  }
  tally.hidden = !state.visit;
  setText(tally, state.visit ? `Visit ${state.visit.visit}: ${state.visit.tally.replace(/(?<!,) /g, "\u00a0")}` : "");
  setText(find("#order"), state.newestFirst ? "Newest" : "Strongest");
}

function scrollTo(alert) {
  const top = ranked().indexOf(state.alerts.get(alert.id)) * ROW_PX;
  if (top >= 0) list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + ROW_PX - list.clientHeight));
}

function rearrange(changes) {
  Object.assign(state, changes);
  list.scrollTop = 0;
  changed({ reorder: true });
}

export function startList() {
  find("#filter").append(...Object.keys(SITE_FILTERS).map((value) => Object.assign(make("option"), { value })));
  list.before(tally);
  onChange(showRows);
  onChange(showCounts);
  list.addEventListener("scroll", showRows);
  new ResizeObserver(showRows).observe(list);
  document.addEventListener("chosen", (event) => scrollTo(event.detail.alert));
  find("#order").onclick = () => rearrange({ newestFirst: !state.newestFirst });
  find("#filter").onchange = ({ target }) => {
    rearrange({ filter: target.value });
    list.focus();
  };
}
