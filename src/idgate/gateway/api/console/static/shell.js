// The frame around every page: the bar at the top, and a page's heading.

import { button, fill, h } from "./dom.js";
import { refusalNotice } from "./notices.js";
import { logOut } from "./session.js";

export const brand = () => h("span.brand", h("img", { src: "static/icon.svg", alt: "" }), "idgate");

/** `links` are `{label, href, current}`. */
export function navigation(label, links) {
  const link = (each) => h("a", { href: each.href, "aria-current": each.current && "page" }, each.label);
  return h("nav", { "aria-label": label }, links.map(link));
}

export function topBar(session, links) {
  const leave = () => logOut().catch((error) => fill(refusals, refusalNotice(error)));
  const refusals = h("div.slot");
  const who = h("span.who", h("bdi", session.username), h("small", session.tenant));
  return h(
    "header.bar",
    h("div", brand(), navigation("Main", links), who, button("Log out", leave)),
    refusals,
  );
}

/** `trail` are the links that lead here, as `{label, href}`. */
export function heading(title, { trail = [], beside, actions } = {}) {
  document.title = [title, ...trail.map(({ label }) => label).reverse(), "idgate"].join(" · ");
  return h(
    "div.heading",
    trail.length && navigation("Breadcrumbs", trail),
    h("div.title", h("h1", { tabindex: -1 }, h("bdi", title)), beside),
    actions && h("div.actions", actions),
  );
}
