// Talks to the console's server. The page asks for changes since its cursor, so recovery is just the next request.

import { state, take } from "./state.js";

const PERIOD_MS = 200;
const RETRY_MS = 700;
const PATIENCE_MS = 15000;

export async function request(path, options = {}) {
  const response = await fetch(`api/${path}`, { signal: AbortSignal.timeout(PATIENCE_MS), ...options }).catch(() => {
    throw new Error("the console does not answer");
  });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response;
}

// The way from the console to the page may be slow too.
function aged(link, seconds) {
  if (link.behind_s === null) return link;
  const behind = link.behind_s + seconds;
  return { ...link, behind_s: behind, recent: link.recent && behind <= link.recent_s };
}

export async function poll() {
  let pause = RETRY_MS;
  try {
    const { epoch = "", cursor = 0 } = state.reply ?? {};
    const askedAt = performance.now();
    const reply = await (await request(`changes?epoch=${epoch}&cursor=${cursor}`)).json();
    take(Object.assign(reply, { link: aged(reply.link, (performance.now() - askedAt) / 1000) }));
    pause = state.reply.more ? 0 : PERIOD_MS;
  } catch (error) {
    state.refusal = error.status ? error.message : null;
  }
  setTimeout(poll, pause);
}
