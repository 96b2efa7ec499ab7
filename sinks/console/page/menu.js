// The menu's downloads, and the choice of day or night colours.

import { find, make, setText, toast } from "./dom.js";
import { request } from "./link.js";
import { changed, state } from "./state.js";

const PATIENCE_MS = 120000;

async function download(format) {
  find("#menu").close();
  try {
    const response = await request(`export/${format}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const href = URL.createObjectURL(await response.blob());
    Object.assign(make("a"), { href, download: `swathwatch-${state.run?.slice(0, 8)}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
  } catch (error) {
    toast(error.message);
  }
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  setText(find("#theme"), theme === "day" ? "Night" : "Day");
  changed();
}

export function startMenu() {
  setTheme(localStorage.getItem("theme") ?? "night");
  find("#theme").onclick = () => {
    setTheme(document.documentElement.dataset.theme === "day" ? "night" : "day");
    localStorage.setItem("theme", document.documentElement.dataset.theme);
  };
  find("#more").onclick = () => {
    find("[data-format=html]").hidden = !state.reply?.has_report;
    find("#menu").showModal();
  };
  for (const button of find("#downloads").children) button.onclick = () => download(button.dataset.format);
}
