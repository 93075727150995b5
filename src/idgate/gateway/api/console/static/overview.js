// The integrator's first page: what is wrong, and then which tenant lives where.

import { credentials, get } from "./api.js";
import { backendCard, tenantsMatching } from "./backend.js";
import { badge, button, facts, fill, h, redraw, whileBusy } from "./dom.js";
import { conditionOf, findingsOf } from "./findings.js";
import { clock, count, duration, moment, percent } from "./format.js";
import { field } from "./forms.js";
import { notice, refusalNotice, toast } from "./notices.js";
import { createTenant, flushButton, reloadConfiguration } from "./operations.js";
import { tenantPages } from "./scope.js";
import { heading } from "./shell.js";

const POLL_MS = 5000;
const PATIENCE_MS = 10_000;
const TONES = ["bad", "warn", "good"];

export function overviewPage(left) {
  const [refusals, outdated, updated] = [h("div.slot"), h("div.slot"), h("span.muted")];
  const verdict = h("section.verdict", { "aria-label": "Findings" });
  const spoken = h("p.unseen", { role: "status" });
  const [gateway, backends, footnote] = [h("div"), h("ul.backends"), h("p.hint")];
  const finder = field("tenant", "Find a tenant", {
    type: "search",
    placeholder: "Find a tenant",
    oninput: draw,
    onkeydown: ({ key, target }) => key === "Enter" && openFound(target.value.trim()),
  });
  const picture = h(
    "div.picture",
    { hidden: true },
    h("section.card.gateway", gateway, finder),
    backends,
    footnote,
  );
  const cards = new Map();
  let status, timer;

  function draw() {
    if (!status) return;
    const search = finder.querySelector("input").value.trim();
    const tenants = status.backends.reduce((sum, backend) => sum + backend.tenants.length, 0);
    const findings = findingsOf(status);
    redraw(spoken, findings.map(({ title }) => title).join(". "), (titles) => titles);
    redraw(verdict, [findings, status.backends.length, tenants], verdictOf);
    redraw(gateway, { ...status, time: null, backends: null }, gatewayOf);
    const rank = (backend) => TONES.indexOf(conditionOf(backend)[1]);
    const items = status.backends
      .toSorted((a, b) => rank(a) - rank(b))
      .map((backend) => {
        if (!cards.has(backend.name)) cards.set(backend.name, backendCard());
        return cards.get(backend.name)(backend, search);
      });
    if (items.length !== backends.children.length || items.some((item, i) => item !== backends.children[i])) {
      fill(backends, items);
    }
    fill(footnote, `Latency, calls and cache hits are those of the last ${duration(status.windowSeconds)}.`);
    picture.hidden = false;
  }

  async function poll() {
    try {
      if (!credentials.csrfToken) return; // the page is put aside for a login
      status = (await get("manage/status", { signal: AbortSignal.timeout(PATIENCE_MS) })).body;
      fill(updated, `as of ${clock(status.time)}`);
      redraw(outdated, null, () => null);
      draw();
    } catch (error) {
      const rest = status ? ` What follows is from ${moment(status.time)}.` : "";
      redraw(outdated, error.message + rest, (text) =>
        notice("bad", h("p", h("strong", "No status. "), text)),
      );
    } finally {
      clearTimeout(timer);
      if (!left.aborted) timer = setTimeout(poll, POLL_MS);
    }
  }

  async function reload() {
    fill(refusals);
    await reloadConfiguration().catch((error) => {
      if (error.code === "configuration_rejected")
        toast("The file was rejected."); // the findings say why
      else fill(refusals, refusalNotice(error));
    });
    await poll();
  }

  const open = (tenant) => (location.hash = `${tenantPages(tenant)}/users`);

  function openFound(search) {
    const found = status.backends.flatMap((backend) => tenantsMatching(backend, search));
    const meant = found.length === 1 ? found[0] : found.find(({ name }) => name === search);
    if (meant) open(meant.name);
  }

  const actions = [
    button("Reload config", (event) => whileBusy(event.currentTarget, reload)),
    flushButton(),
    button("Create tenant", () => createTenant(status?.backends ?? [], open), "primary"),
  ];
  left.addEventListener("abort", () => clearTimeout(timer));
  poll();
  return [
    heading("Overview", { beside: updated, actions }),
    refusals,
    h("div.live", outdated, verdict, picture),
    spoken,
  ];
}

function verdictOf([findings, backends, tenants]) {
  const fine = {
    tone: "good",
    title: "Everything is up",
    text: `The gateway serves ${count(tenants, "tenant")} from ${count(backends, "backend")}.`,
  };
  return (findings.length ? findings : [fine]).map(({ tone, title, text, lines, hint }) =>
    h(
      `article.finding.${tone}`,
      h("h2", title),
      h("p", text),
      lines &&
        h(
          "ul",
          lines.map((line) => h("li", line)),
        ),
      hint && h("p.hint", hint),
    ),
  );
}

function gatewayOf({ version, workers, state, reload, cache }) {
  const outcome = reload.mistakes.length ? badge("rejected", "bad") : badge("in force", "good");
  const tone = { up: "good", down: "bad", unknown: "warn" }[state.status];
  return [
    h("div.name", h("h2", "Gateway"), h("small", `${version} · ${count(workers, "worker")}`)),
    facts({
      [reload.atStart ? "Configuration, read at start" : "Last reload"]: [moment(reload.time), " ", outcome],
      "State database": badge(state.status, tone),
      Cache: `${percent(cache.size, cache.max)} full`,
    }),
  ];
}
