// Fetches the waterfall's tiles as they come into sight, and again while they grow.

import { causeOf, rgbOf } from "./causes.js";
import { request } from "./link.js";
import { state } from "./state.js";

const MOST_TILES = 200;
const RETRY_MS = 1000;
const THRESHOLD_LEVEL = 128;
const FAINT_LEVEL = 80;
const tiles = new Map();

// Returns the newest { picture, scores, uncovered } there is, or undefined. `arrived` is called when there is a newer.
export function tileOf(flight, index, arrived) {
  const key = `${state.reply.epoch}/${flight.number}/${index}`;
  const stopLine = (index + 1) * state.reply.tile_rows * flight.stride;
  const stamp = [flight.ended, ...[flight.pictured, flight.stored].map((line) => Math.min(line, stopLine))].join();
  const tile = tiles.get(key) ?? {};
  tiles.delete(key);
  tiles.set(key, tile);
  if (tiles.size > MOST_TILES) tiles.delete(tiles.keys().next().value);
  if (tile.stamp !== stamp && !tile.loading) {
    tile.loading = true;
    load(`tiles/${flight.number}/${index}`)
      .then((layers) => Object.assign(tile, { stamp, layers: layers ?? tile.layers }))
      .catch(() => new Promise((resolve) => setTimeout(resolve, RETRY_MS)))
      .then(() => {
        tile.loading = false;
        arrived();
      });
  }
  return tile.layers;
}

async function load(path) {
  const response = await request(path);
  if (response.status === 204) return null;
  const picture = await createImageBitmap(await response.blob());
  const [width, rows] = [picture.width, picture.height / 3];
  const reader = Object.assign(document.createElement("canvas"), { width, height: rows });
  const pen = reader.getContext("2d", { willReadFrequently: true });
  pen.drawImage(picture, 0, -2 * rows);
  const levels = pen.getImageData(0, 0, width, rows).data;
  const [scores, uncovered] = [new ImageData(width, rows), new ImageData(width, rows)];
  const colours = [];
  for (let at = 0; at < levels.length; at += 4) {
    const [level, pixel] = [levels[at], at / 4];
    if (!levels[at + 3]) continue;
    if (level >= THRESHOLD_LEVEL) scores.data.set([255, 235, 60, 255], at);
    else if (level > FAINT_LEVEL) scores.data.set([200, 80, 230, 3.5 * (level - FAINT_LEVEL)], at);
    else if (level === 0) {
      const striped = ((pixel % width) + 8 * rows - Math.floor(pixel / width)) % 8 < 2;
      // The camera's picture shows between the stripes.
      uncovered.data.set([...(colours[levels[at + 1]] ??= rgbOf(causeOf(levels[at + 1]))), striped ? 255 : 0], at);
    }
  }
  return { picture, scores: await createImageBitmap(scores), uncovered: await createImageBitmap(uncovered) };
}
