// The chosen alert: its pictures, spectra, facts and coordinates.

import { begin, stroke, trace, write } from "./canvas.js";
import { find, make, setText, toast } from "./dom.js";
import { request } from "./link.js";
import { drawSpectra } from "./spectra.js";
import { chosenAlert, chosenSighting, isVanished, onChange, state } from "./state.js";
import { distance, isLocated, placeOf, significanceOf, titleOf, whole } from "./words.js";

const BLINK_MS = 500;
const RETRY_MS = 1000;
const PICTURES = ["before_png", "after_png", "bands_before_png", "bands_after_png"];
let wanted = null;
let shown = null;
let blinker = null;
let blinked = false;
let inBands = true;

async function decode(png) {
  const picture = Object.assign(new Image(), { src: `data:image/png;base64,${png}` });
  await picture.decode();
  return picture;
}

async function load(brief) {
  try {
    const answer = await (await request(isVanished(brief) ? `site/${brief.object}` : `alerts/${brief.id}`)).json();
    const alert = isVanished(brief) ? answer.alert : answer;
    const { evidence } = alert;
    const [before, after, ...bands] = await Promise.all(
      PICTURES.map((name) => evidence?.[name] && decode(evidence[name])),
    );
    if (brief !== wanted) return;
    shown = { alert, id: brief.id, run: state.run, before, after, bands, waits: brief.evidence_waits };
    showEvidence();
  } catch {
    setTimeout(() => brief === wanted && load(brief), RETRY_MS);
  }
}

function show() {
  const [object, brief] = [chosenAlert(), chosenSighting()];
  find("#nothing").hidden = Boolean(brief);
  find("#chosen").hidden = !brief;
  if (!brief) return;
  if (brief !== wanted) {
    // One alert's pictures must never stand under another's name.
    if (shown?.id !== brief.id || shown.run !== state.run) shown = null;
    load((wanted = brief));
  }
  find("#glyph").className = `glyph ${object.kind}`;
  setText(find("#title"), titleOf(object));
  setText(find("#place"), isLocated(object) ? placeOf(object) : `line ${brief.line}, sample ${brief.sample}`);
  showEvidence();
}

function facts(alert) {
  const time = alert.time_ns ? `${new Date(alert.time_ns / 1e6).toISOString().slice(11, 19)} Z` : "unknown";
  const match = alert.material_score === null ? "" : ` (${alert.material_score.toFixed(2)})`;
  const ranges = alert.changed_nm ?? alert.changed_bands ?? [];
  const spans = ranges.map((ends) => [...new Set(ends.map(Math.round))].join("\u2013")).join(", ");
  return [
    ["Significance", significanceOf(alert)],
    ["Size", `${alert.size_m === null ? "" : `${distance(alert.size_m)}, `}${whole(alert.pixels)} px`],
    ["Place error", alert.error_m === null ? "unknown" : `\u00b1${distance(alert.error_m)}`],
    ["Time", time],
    ["Line, sample", `${alert.line}, ${alert.sample}`],
    ["Latency", `${whole(alert.latency_ms)} ms`],
    ...(alert.raised_by ? [["Raised by", `${alert.raised_by} score`]] : []),
    ...(spans ? [["Strongest at", alert.changed_nm ? `${spans} nm` : `bands ${spans}`, "rest"]] : []),
    ...(alert.material ? [["Best match", alert.material + match, "wide"]] : []),
  ];
}

function showEvidence() {
  const list = find("#facts");
  if (shown && list.alert !== shown.alert) {
    list.replaceChildren(
      ...facts(shown.alert).map(([name, value, style]) =>
        make("div", style, make("dt", "", name), make("dd", "", value)),
      ),
    );
    list.alert = shown.alert;
  }
  list.style.visibility = shown ? "visible" : "hidden";
  drawSpectra(find("#spectra canvas"), shown?.alert.evidence, shown?.alert.changed_bands ?? []);
  find("#bands").hidden = !shown?.bands[0];
  drawPicture(find("#before"), "before");
  drawPicture(find("#after"), blinked ? "before" : "after");
}

function drawPicture(figure, name) {
  const { pen, width, height } = begin(figure.querySelector("canvas"));
  const view = inBands && shown?.bands[name === "before" ? 0 : 1];
  const caption = name === "before" ? "Before" : "After";
  const note = view ? ": bands that differ" : name === "after" && wanted && isVanished(wanted) ? ": last seen" : "";
  setText(figure.querySelector("figcaption"), caption + note);
  if (!shown) return;
  const { alert } = shown;
  const picture = view || shown[name];
  if (!picture) {
    const words = shown.waits ? "Not received yet" : "No picture was kept";
    return write(pen, words, width / 2, height / 2, { fill: "#bbb", align: "center" });
  }
  const scale = Math.min(width / picture.width, height / picture.height);
  const [left, top] = [(width - picture.width * scale) / 2, (height - picture.height * scale) / 2];
  pen.imageSmoothingEnabled = false;
  pen.drawImage(picture, left, top, picture.width * scale, picture.height * scale);
  const xs = [alert.first_sample - 1.5, alert.last_sample + 2.5].map(
    (sample) => left + (sample - alert.evidence.first_sample) * scale,
  );
  const ys = [alert.first_line - 1.5, alert.last_line + 2.5].map(
    (line) => top + (line - alert.evidence.first_line) * scale,
  );
  for (const [across, down] of [
    [0, 0],
    [0, 1],
    [1, 0],
    [1, 1],
  ]) {
    const [x, y] = [xs[across], ys[down]];
    trace(pen, [
      [x + (across ? -8 : 8), y],
      [x, y],
      [x, y + (down ? -8 : 8)],
    ]);
    stroke(pen, "#000", 3.5);
    stroke(pen, "#fff", 1.5);
  }
}

function toggleBlink() {
  const turn = () => {
    blinked = !blinked;
    showEvidence();
  };
  blinker = blinker ? clearInterval(blinker) : setInterval(turn, BLINK_MS);
  blinked = false;
  find("#blink").ariaPressed = Boolean(blinker);
  find("#pictures").classList.toggle("blinking", Boolean(blinker));
  showEvidence();
}

async function copyPlace() {
  const place = find("#place");
  if (!chosenAlert()) return;
  getSelection().selectAllChildren(place);
  // A tablet reaches the console over plain HTTP, where only the older way of copying is allowed.
  const copied = await (navigator.clipboard?.writeText(place.textContent).then(
    () => true,
    () => false,
  ) ?? document.execCommand("copy"));
  if (copied) getSelection().removeAllRanges();
  toast(copied ? `Copied ${place.textContent}` : "The coordinates are selected: copy them with the browser.");
}

export function startDetail() {
  onChange(show);
  new ResizeObserver(showEvidence).observe(find("#spectra"));
  find("#bands").onclick = () => {
    find("#bands").ariaPressed = inBands = !inBands;
    showEvidence();
  };
  find("#blink").onclick = toggleBlink;
  find("#copy").onclick = copyPlace;
}
