// The top bar. It runs on the page's own clock, so it turns stale even when nothing arrives at all.

import { causesIn, percent, showCauses, wantedShare } from "./causes.js";
import { find, setText } from "./dom.js";
import { newestFlight, state } from "./state.js";
import { capital, duration, whole } from "./words.js";

const STALE_AFTER_S = 3;
const PERIOD_MS = 250;
const RECENT_MS = 10000;
const LOCKS = { locked: "Locked", searching: "Searching", off: "Off" };
const BADGES = { simulation: "simulated", replay: "replay" };
const NOTABLE_SHARE = 0.9;
const BLIND_SHARE = 0.3;
const rises = new Map();
let shownAt = 0;

const counted = (count, one, many) => `${whole(count)} ${count === 1 ? one : many}`;

// A console that joined late cannot know how long the earlier alerts have waited.
function lag(link, words) {
  if (link.behind_s === null) return words;
  return `${link.caught_up ? "" : "at least "}${duration(Math.max(link.behind_s, 1))} ${words}`;
}

// An empty list of alerts must not pass for clear ground.
function afterFlight(word, status) {
  const [cause] = causesIn(status ?? {});
  if (!cause || wantedShare(status) >= NOTABLE_SHARE) return [word, "plain"];
  const why = [cause.reason, cause.remedy].filter(Boolean).join("; ");
  const sentence = `Searched ${percent(status.searched_share)} of the ground. Main cause of the rest: ${why}.`;
  return [word, wantedShare(status) < BLIND_SHARE ? "blind" : "plain", !status.problems?.blind && sentence];
}

// Returns the word for the state, how bad it is, and a sentence if the crew must know more.
function condition() {
  const { reply, refusal } = state;
  const waited = (performance.now() - state.repliedAt) / 1000;
  // A hidden page is not allowed to ask often, so it gets a moment to catch up.
  if (waited > STALE_AFTER_S && !document.hidden && performance.now() - shownAt > 1000) {
    return ["No link", "bad", refusal ?? `The console has not answered for ${duration(waited)}. This picture is old.`];
  }
  if (!reply) return ["Connecting", "plain"];
  const { status } = reply;
  const flight = newestFlight();
  if (reply.loading) return ["Loading", "plain"];
  if (!reply.live) return afterFlight(flight?.ended === null ? "Unfinished run" : "Finished run", status);
  if (!status) return ["No feed", "warning", "Nothing has been heard from the processor yet."];
  const { link } = reply;
  const waiting = link.alerts_waiting ? ` ${counted(link.alerts_waiting, "alert is", "alerts are")} waiting.` : "";
  if (status.state === "stopped") {
    return ["Stopped", "bad", `The processor has stopped. Nothing is being scored.${waiting}`];
  }
  if (reply.silence_s > STALE_AFTER_S) {
    const silence = `The processor has been silent for ${duration(reply.silence_s)}.`;
    return ["Stale", "bad", `${silence} This picture is ${lag(link, "old")}.${waiting}`];
  }
  if (status.state === "stalled" || (status.state === "idle" && flight?.ended === "silence")) {
    return [
      "No lines",
      "bad",
      `The sensor has been silent for ${duration(status.silence_s)}. Nothing is being scored.`,
    ];
  }
  if (status.problems?.stuck) return ["Stuck", "bad"];
  if (status.problems?.blind && status.state === "flying") {
    return ["Blind", "blind", link.recent ? undefined : `This picture is ${lag(link, "behind the aircraft")}.`];
  }
  if (link.behind_s === null) return ["Connecting", "plain"];
  if (!link.recent) {
    const queue = waiting || " No alert is known to be waiting.";
    const sentence = `This picture is ${lag(link, "behind the aircraft")}.${queue}`;
    return [`Behind ${duration(Math.max(link.behind_s, 1))}`, "warning", sentence];
  }
  // Only the status can say "Live": a flight's start and end may have been missed.
  if (status.state === "flying") return ["Live", "good"];
  return flight?.ended ? afterFlight("Flight ended", status) : ["Ready", "plain"];
}

// Totals only grow, so a warning must be about what grew lately.
function roseLately(name, count) {
  const last = rises.get(name) ?? { count, at: -Infinity };
  rises.set(name, { count, at: count > last.count ? performance.now() : last.at });
  return performance.now() - rises.get(name).at < RECENT_MS;
}

function gauge(name, label, value, warning = false) {
  const node = find(`#${name}`);
  setText(node.querySelector("small"), label);
  setText(node.querySelector("b"), value);
  node.title = `${label}: ${value}`;
  node.classList.toggle("warning", Boolean(warning));
}

function showGauges(status, live) {
  const [cause] = causesIn(status);
  const share = status.searched_share;
  const figure = cause || share ? percent(share) : "\u2013";
  const isShort = cause && (status.problems?.blind || wantedShare(status) < NOTABLE_SHARE);
  const why = cause && share < NOTABLE_SHARE ? `Searched; rest: ${cause.label.toLowerCase()}` : "Ground searched";
  gauge("searched", why, figure, isShort);
  find("#searched").hidden = share === undefined;

  const behind = status.state === "flying" && status.effort < 2;
  if (live) gauge("rate", behind ? "Overloaded" : "Line rate", `${whole(status.scored_per_s ?? 0)} /s`, behind);
  else gauge("rate", "Lines scored", whole(status.lines_scored ?? 0));

  const p99 = status.latency_ms?.p99 ?? null;
  const bound = status.max_latency_ms ?? status.settings?.timing?.max_latency_ms;
  const late = roseLately("late", status.alerts_over_bound ?? 0) || p99 > bound;
  const latency = `${p99 === null ? "\u2013" : whole(p99)}${bound ? ` of ${whole(bound)}` : ""} ms`;
  gauge(
    "latency",
    status.alerts_over_bound ? `Latency p99, ${whole(status.alerts_over_bound)} late` : "Latency p99",
    latency,
    late,
  );
  find(".meter").hidden = !bound;
  find(".meter i").style.width = `${Math.min(100, (100 * p99) / bound)}%`;

  const lost = (status.lines_missing ?? 0) + (status.lines_shed ?? 0);
  const causes = ["missing", "shed", "not_covered", "degraded"].filter((cause) => status[`lines_${cause}`]);
  const counts = causes.map((cause) => `${whole(status[`lines_${cause}`])} ${cause.replace("_", " ")}`);
  const losing = roseLately("lost", lost + (status.lines_not_covered ?? 0));
  gauge("losses", counts.join(", ") || "Losses", lost ? `${whole(lost)} lines lost` : "None lost", losing);

  const flying = status.state === "flying";
  const error = status.lock === "locked" && status.misregistration_pixels?.toFixed(2);
  const label = status.locks_lost ? `Alignment, lost ${status.locks_lost}\u00d7` : "Alignment";
  const lock = flying || status.lock === "locked" ? `${LOCKS[status.lock]}${error ? `, ${error} px` : ""}` : "\u2013";
  gauge("lock", label, lock, flying && status.lock === "searching");
  find("#lock").hidden = !live;
}

function show() {
  const [word, level, sentence] = condition();
  const { status, problems, live } = state.reply ?? {};
  setText(find("#state"), word);
  find("#state").dataset.level = level;
  document.body.classList.toggle("stale", level === "bad");
  document.body.classList.toggle("blind", level === "blind");
  document.title = `${word} \u00b7 Swathwatch`;

  const { sensor, ...others } = status?.problems ?? {};
  const sentences = [sentence, ...Object.values({ ...others, ...problems }).map(capital)].filter(Boolean);
  setText(find("#banner"), sentences.join("\n"));
  find("#banner").hidden = !sentences.length;

  const flight = newestFlight();
  setText(find("#name"), flight?.name ?? "none yet");
  find("#simulated").hidden = !flight?.simulated;
  setText(find("#simulated"), BADGES[flight?.source] ?? "sim or replay");
  find("#simulated").dataset.source = flight?.source;
  showCauses(status);
  find("#gauges").style.visibility = status ? "visible" : "hidden";
  if (status) showGauges(status, live);
}

export function startHealth() {
  document.addEventListener("visibilitychange", () => (shownAt = performance.now()));
  setInterval(show, PERIOD_MS);
}
