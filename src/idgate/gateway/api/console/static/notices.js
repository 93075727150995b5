// Tells the user what went wrong, what is out of date, and what was done.

import { Refusal } from "./api.js";
import { button, fill, h } from "./dom.js";
import { duration } from "./format.js";

const TOAST_MS = 6000;

export function notice(tone, ...content) {
  return h(`div.notice.${tone}`, { role: tone === "bad" ? "alert" : "status" }, content);
}

/** An error that is no refusal is a bug, and is thrown on. */
export function refusalNotice(error, retry) {
  if (!(error instanceof Refusal)) throw error;
  const trace = error.status >= 500 && error.requestId && h("small", `Request ${error.requestId}`);
  return notice("bad", h("p", error.message, trace), retry && button("Try again", retry));
}

export function staleNotice({ staleSeconds }) {
  if (staleSeconds === null) return null;
  const text = ` The backend is not answering, so this comes from the cache and is ${duration(staleSeconds)} old.`;
  return notice("warn", h("p", h("strong", "Stale."), text));
}

export function toast(text) {
  const element = h("p.toast", text);
  fill(document.getElementById("toasts"), element);
  setTimeout(() => element.remove(), TOAST_MS);
}

/** Returns a function that fills `area` from `load(signal)`. A later call overtakes an earlier one. */
export function loader(area, load) {
  let running;
  return async function reload() {
    running?.abort();
    const { signal } = (running = new AbortController());
    area.setAttribute("aria-busy", "true");
    const content = await load(signal).catch((error) => refusalNotice(error, reload));
    if (signal.aborted) return;
    const focused = area.contains(document.activeElement) && document.activeElement;
    fill(area, content).removeAttribute("aria-busy");
    if (focused) refocus(area, focused);
  };
}

/** On the button that took the old one's place, or else at the top, where any notice is. */
function refocus(area, old) {
  const buttons = area.querySelector(".notice") ? [] : [...area.querySelectorAll("button")];
  area.tabIndex = -1;
  (buttons.find((each) => each.textContent === old.textContent) ?? area).focus({ preventScroll: true });
}
