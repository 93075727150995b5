// One backend in the picture: its health, its figures, and the tenants that live on it.

import { badge, button, facts, fill, h, redraw } from "./dom.js";
import { conditionOf, isNearlyFull } from "./findings.js";
import { count, latency, number, percent } from "./format.js";
import { tenantPages } from "./scope.js";

const TENANTS_AT_FIRST = 20;
const TYPES = { keycloak: "Keycloak", ldap: "LDAP", embedded: "Embedded" };

export const tenantsMatching = ({ tenants }, search) =>
  tenants.filter(({ name }) => name.toLowerCase().includes(search.toLowerCase()));

/** Returns a function that brings the card up to date and returns it. */
export function backendCard() {
  const [summary, filling, homes] = [h("div.summary"), h("div.filling"), h("ul.tenants")];
  const more = button("", toggle, "link");
  const card = h("li", summary, h("div.residents", filling, homes, more));
  let [showsAll, last] = [false, null];

  function toggle() {
    showsAll = !showsAll;
    update(...last);
  }

  function update(backend, search) {
    last = [backend, search];
    const [word, tone] = conditionOf(backend);
    const matches = tenantsMatching(backend, search);
    card.className = `card backend is-${tone}`;
    card.ariaLabel = backend.name;
    redraw(summary, { ...backend, tenants: null, word, tone }, summaryOf);
    redraw(filling, [backend.fill, backend.tenants.length, search ? matches.length : null], fillingOf);
    redraw(homes, showsAll ? matches : matches.slice(0, TENANTS_AT_FIRST), (tenants) =>
      tenants.map(tenantOf),
    );
    more.hidden = matches.length <= TENANTS_AT_FIRST;
    more.ariaExpanded = String(showsAll);
    fill(more, showsAll ? "Show fewer" : `Show all ${number(matches.length)}`);
    return card;
  }

  return update;
}

function summaryOf({ name, type, word, tone, calls, cache, health }) {
  const reads = cache.hit + cache.miss + cache.stale + cache.error;
  const figure = (value, note) => [h("b", value), h("small", note)];
  const atRest =
    health.status === "up" ? figure(latency(health.checkMs), "health check") : figure("–", "no answer");
  return [
    h("div.name", h("h2", name), badge(word, tone), h("small", TYPES[type] ?? type)),
    facts({
      Latency:
        calls.medianMs == null || health.status === "down"
          ? atRest
          : figure(latency(calls.medianMs), `p95 ${latency(calls.p95Ms)}`),
      Calls: figure(
        number(calls.total),
        calls.failed ? h("span.failed", `${number(calls.failed)} failed`) : "none failed",
      ),
      "Cache hits": reads
        ? figure(percent(cache.hit, reads), `of ${number(reads)}`)
        : figure("–", "no reads"),
    }),
  ];
}

function fillingOf([places, tenants, matches]) {
  const label = h(
    "span",
    count(tenants, "tenant"),
    matches !== null && h("b", ` · ${number(matches)} found`),
  );
  if (!places?.max) return label;
  const taken = `${number(places.used)} of ${number(places.max)} places`;
  const bar = h(isNearlyFull(places) ? "progress.full" : "progress", {
    value: places.used,
    max: places.max,
    "aria-label": "Fill",
  });
  return [label, bar, h("span", taken)];
}

function tenantOf({ name, system, readOnly, disabled }) {
  const marks = [system && "system", readOnly && "read-only", disabled && "disabled"].filter(Boolean);
  return h(
    "li",
    h(
      "a",
      { href: `${tenantPages(name)}/users` },
      h("bdi", name),
      marks.length && h("small", ` ${marks.join(", ")}`),
    ),
  );
}
