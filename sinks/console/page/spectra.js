// The peak pixel's spectrum before and after, their ratio, and the bands that changed most.

import { begin, colour, roundStep, stroke, trace, write } from "./canvas.js";
import { whole } from "./words.js";

const [SIDE, TOP, BOTTOM] = [6, 24, 20];
const RATIO_SHARE = 0.4;
// Where the earlier spectrum is darker than this share of its peak, the ratio would be noise.
const DARK_SHARE = 0.01;

export function drawSpectra(canvas, evidence, changedBands) {
  const { pen, width, height } = begin(canvas);
  if (!evidence) return;
  const { spectrum_after: after, wavelengths_nm: wavelengths } = evidence;
  // A reference with other bands cannot be drawn on the flight's axis.
  const before = evidence.spectrum_before.length === after.length ? evidence.spectrum_before : after.map(() => null);
  const values = [...before, ...after].filter((value) => value !== null);
  if (!values.length) return;
  const bands = wavelengths ?? before.map((_, index) => index);
  const order = bands.map((_, index) => index).sort((a, b) => bands[a] - bands[b]);
  const [first, span] = [bands[order[0]], bands[order.at(-1)] - bands[order[0]] || 1];
  const low = Math.min(0, ...values);
  const range = Math.max(...values) - low || 1;
  const right = (band) => SIDE + ((band - first) / span) * (width - 2 * SIDE);
  const floor = height - BOTTOM - RATIO_SHARE * (height - TOP - BOTTOM);
  const down = (value) => floor - ((value - low) / range) * (floor - TOP);
  const along = (spectrum, toHeight) => {
    let lifted = true;
    for (const index of order) {
      if (spectrum[index] !== null) pen[lifted ? "moveTo" : "lineTo"](right(bands[index]), toHeight(spectrum[index]));
      lifted = spectrum[index] === null;
    }
  };

  pen.fillStyle = colour("chosen");
  for (const ends of changedBands) {
    const [from, to] = ends.map((index) => right(bands[index])).sort((a, b) => a - b);
    pen.fillRect(from - 3, TOP, to - from + 6, height - TOP - BOTTOM);
  }

  const step = Math.max(1, roundStep((span * 130) / width));
  for (let band = Math.ceil(first / step) * step; band <= first + span; band += step) {
    trace(pen, [
      [right(band), TOP],
      [right(band), height - BOTTOM],
    ]);
    stroke(pen, colour("raised"), 1);
    if (right(band) > 14 && right(band) < width - 52) write(pen, band, right(band), height - 9, { align: "center" });
  }
  write(pen, wavelengths ? "nm" : "band", width - SIDE, height - 9, { align: "right" });
  trace(pen, [
    [SIDE, TOP],
    [SIDE, down(0)],
    [width - SIDE, down(0)],
  ]);
  stroke(pen, colour("rule"), 1);
  const high = low + range;
  write(pen, Math.abs(high) < 1000 ? high.toPrecision(3) : whole(high), SIDE, 11);

  const curves = [
    ["before", before, colour("ink"), [4, 4], width - 150],
    ["after", after, colour("trace"), [], width - 66],
  ];
  for (const [name, spectrum, paint, dashes, legendX] of curves) {
    write(pen, name, legendX + 26, 11, { fill: paint });
    trace(pen, [
      [legendX, 11],
      [legendX + 21, 11],
    ]);
    along(spectrum, down);
    stroke(pen, paint, dashes.length ? 1.5 : 2.2, dashes);
  }

  const dark = DARK_SHARE * Math.max(...before.map(Math.abs));
  const ratio = before.map((value, index) => (value > dark && after[index] !== null ? after[index] / value : null));
  const known = [1, ...ratio.filter((value) => value !== null)];
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const ratioDown = (value) =>
    height - BOTTOM - ((value - least) / (most - least || 1)) * (height - BOTTOM - floor - 5);
  trace(pen, [
    [SIDE, ratioDown(1)],
    [width - SIDE, ratioDown(1)],
  ]);
  stroke(pen, colour("rule"), 1);
  pen.beginPath();
  along(ratio, ratioDown);
  stroke(pen, colour("accent"), 1.8);
  const words = `ratio ${least.toFixed(2)}\u2013${most.toFixed(2)}`;
  write(pen, words, width - 160, 11, { fill: colour("accent"), align: "right" });
}
