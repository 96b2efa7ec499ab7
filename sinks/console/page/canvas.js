// What every drawn view needs: a sharp canvas, the theme's colours, labels, hatches and gestures.

const TAP_PX = 6;
const HATCHES = {
  missing: ["#241812", "#f06a1d", 1],
  shed: ["#241812", "#f06a1d", 1],
  not_covered: ["#20252b", "#8b949e", -1],
  degraded: ["#2b2a10", "#f0e442", 1],
};
const hatches = new Map();

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// Returns a cleared context that is measured in CSS pixels.
export function begin(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const size = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "13px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  return { pen, width, height };
}

export function write(pen, text, x, y, { fill = colour("quiet"), align = "left", halo = null } = {}) {
  Object.assign(pen, { fillStyle: fill, textAlign: align, strokeStyle: halo ?? fill, lineWidth: 4 });
  if (halo) pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

export function trace(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

export function stroke(pen, strokeStyle, lineWidth, dashes = []) {
  Object.assign(pen, { strokeStyle, lineWidth });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

export function hatch(pen, cause) {
  if (!hatches.has(cause)) {
    const [ground, stripe, slope] = HATCHES[cause];
    const brush = Object.assign(document.createElement("canvas"), { width: 10, height: 10 }).getContext("2d");
    brush.fillStyle = ground;
    brush.fillRect(0, 0, 10, 10);
    for (const x of [-5, 5, 15]) {
      trace(brush, [
        [x - 10 * slope, 15],
        [x + 10 * slope, -5],
      ]);
      stroke(brush, stripe, 2);
    }
    hatches.set(cause, brush.canvas);
  }
  return pen.createPattern(hatches.get(cause), "repeat");
}

// The largest of 1, 2, 5, 10, 20, ... and their tenths that fits.
export function roundStep(atMost) {
  const power = 10 ** Math.floor(Math.log10(atMost));
  return power * ([5, 2].find((factor) => factor * power <= atMost) ?? 1);
}

export function onGestures(canvas, { tap, drag, wheel }) {
  let press = null;
  canvas.onpointerdown = (event) => {
    if (!event.isPrimary) return;
    canvas.setPointerCapture(event.pointerId);
    press = { startX: event.offsetX, x: event.offsetX, y: event.offsetY, dragging: false };
  };
  canvas.onpointermove = ({ offsetX: x, offsetY: y, isPrimary }) => {
    if (!press || !isPrimary || (!press.dragging && Math.hypot(x - press.x, y - press.y) < TAP_PX)) return;
    drag({ dx: x - press.x, dy: y - press.y, startX: press.startX, y });
    Object.assign(press, { x, y, dragging: true });
  };
  canvas.onpointerup = () => {
    if (press && !press.dragging) tap(press.x, press.y);
    press = null;
  };
  canvas.onpointercancel = () => (press = null);
  const turn = (event) => {
    event.preventDefault();
    wheel(event.deltaY * (event.deltaMode ? 30 : 1), event.offsetX, event.offsetY);
  };
  canvas.addEventListener("wheel", turn, { passive: false });
}
