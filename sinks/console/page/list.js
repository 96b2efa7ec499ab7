// The ranked list. Only the rows in sight exist, so its cost does not grow with the number of alerts.

import { find, make, setText } from "./dom.js";
import { changed, choose, onChange, ranked, state, verdictOf } from "./state.js";
import { significanceOf, sizeOf, titleOf, whole } from "./words.js";

const ROW_PX = 48;
const SPARE_ROWS = 4;
const FILTERS = { all: "All alerts", unreviewed: "To review", confirmed: "Confirmed", dismissed: "Dismissed" };
const list = find("#list");
const rows = new Map();

function newRow(id) {
  const row = make("div", "", make("i"), make("span"), make("small"), make("b"));
  Object.assign(row, { id: `alert-${id}`, role: "option", onclick: () => choose(state.alerts.get(id)) });
  row.style.height = `${ROW_PX}px`;
  row.lastChild.title = "Significance";
  rows.set(id, row);
  return find("#rows").appendChild(row);
}

function fill(row, alert, index) {
  const [glyph, title, note, significance] = row.children;
  const flight = state.flights.size > 1 ? `flight ${alert.flight_number}` : `line ${whole(alert.line)}`;
  row.className = `row ${verdictOf(alert)}`;
  row.style.top = `${index * ROW_PX}px`;
  row.ariaSelected = alert.id === state.chosen;
  row.ariaPosInSet = index + 1;
  glyph.className = `glyph ${alert.kind}`;
  setText(title, titleOf(alert));
  setText(note, [sizeOf(alert), alert.material, flight].filter(Boolean).join(" \u00b7 "));
  setText(significance, significanceOf(alert));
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
  const counts = { all: state.alerts.size, unreviewed: 0, confirmed: 0, dismissed: 0 };
  for (const alert of state.alerts.values()) counts[verdictOf(alert)] += 1;
  for (const option of find("#filter").options)
    setText(option, `${FILTERS[option.value]} (${whole(counts[option.value])})`);
  setText(find("#order"), state.newestFirst ? "Newest" : "Strongest");
}

function scrollTo(alert) {
  const top = ranked().indexOf(alert) * ROW_PX;
  if (top >= 0) list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + ROW_PX - list.clientHeight));
}

function rearrange(changes) {
  Object.assign(state, changes);
  list.scrollTop = 0;
  changed({ reorder: true });
}

export function startList() {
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
