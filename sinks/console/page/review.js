// Confirming and dismissing. A verdict shows only once it is on the disk.

import { find, toast } from "./dom.js";
import { request } from "./link.js";
import { changed, choose, chosenAlert, isToReview, isVanished, onChange, ranked, state, verdictOf } from "./state.js";
import { titleOf } from "./words.js";

const REACTION_MS = 700;
const history = [];
let storing = false;

async function store(alert, verdict) {
  storing = true;
  try {
    await request(`alerts/${alert.id}/verdict`, { method: "PUT", body: JSON.stringify({ run: state.run, verdict }) });
    state.verdicts.set(alert.id, verdict);
    changed({ reorder: true });
    toast(`${titleOf(alert)} ${verdict}`);
    return true;
  } catch (error) {
    toast(`Not stored: ${error.message}`);
    return false;
  } finally {
    storing = false;
  }
}

async function judge(verdict) {
  const alert = chosenAlert();
  if (!alert || storing) return;
  if (performance.now() - state.swappedAt < REACTION_MS)
    return toast("Another alert has just come up: look, and press again.");
  const earlier = verdictOf(alert);
  const below = ranked().slice(ranked().indexOf(alert) + 1);
  // Giving the same verdict again takes it back.
  if (!(await store(alert, earlier === verdict ? "unreviewed" : verdict))) return;
  history.push({ run: state.run, id: alert.id, earlier });
  if (earlier !== verdict && state.chosen === alert.id) choose(below.find(isToReview) ?? ranked().find(isToReview));
}

function lastJudged() {
  return history.at(-1)?.run === state.run ? state.alerts.get(history.at(-1)?.id) : undefined;
}

async function undo() {
  const alert = lastJudged();
  if (!alert || storing || !(await store(alert, history.at(-1).earlier))) return;
  history.pop();
  choose(state.alerts.get(alert.id));
}

export function step(rows) {
  const index = ranked().indexOf(chosenAlert());
  choose(ranked()[index < 0 ? 0 : Math.max(0, Math.min(index + rows, ranked().length - 1))]);
}

export function chooseFirstToReview() {
  choose(ranked().find(isToReview));
}

export function startReview() {
  for (const name of ["keydown", "pointerdown"]) document.addEventListener(name, () => (state.touched = true));
  for (const verdict of ["confirmed", "dismissed"]) {
    const button = find(`#${verdict}`);
    button.onclick = () => judge(verdict);
    onChange(() => {
      const alert = chosenAlert();
      button.ariaPressed = Boolean(alert) && verdictOf(alert) === verdict;
      button.disabled = Boolean(alert) && isVanished(alert);
    });
  }
  find("#undo").onclick = undo;
  onChange(() => (find("#undo").disabled = !lastJudged()));
}
