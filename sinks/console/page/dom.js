// Text from the wire only ever enters the page as text nodes.

const TOAST_MS = 3500;
let toastTimer;

export const find = (selector) => document.querySelector(selector);

export function make(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// Leaves equal text alone, so that a selection survives and a screen reader stays quiet.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function toast(text) {
  const node = find("#toast");
  node.textContent = text;
  node.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.hidden = true), TOAST_MS);
}
