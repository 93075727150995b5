// The audit trail, newest first.

import { get, queryString } from "./api.js";
import { badge, button, fill, h, table } from "./dom.js";
import { clock, count, day } from "./format.js";
import { select } from "./forms.js";
import { loader } from "./notices.js";
import { tenantPages, userLink } from "./scope.js";
import { heading } from "./shell.js";

const PAGE_SIZE = 50;
const TONES = { ok: "good", refused: "warn", failed: "bad", unknown: "bad" };
const RESULTS = [["", "All results"], ...Object.keys(TONES).map((result) => [result, `Only ${result}`])];
const CHANGES = {
  enabled: ["enabled", (enabled) => (enabled ? "enabled" : "disabled")],
  addedRoles: ["roles", (names) => `granted ${names.join(", ")}`],
  removedRoles: ["roles", (names) => `revoked ${names.join(", ")}`],
  joinedGroups: ["groups", (names) => `joined ${names.join(", ")}`],
  leftGroups: ["groups", (names) => `left ${names.join(", ")}`],
  formerName: ["name", (name) => `renamed from ${name}`],
};

/** Without a scope: of all tenants. */
export function eventsPage(scope, { userId, result }) {
  const here = `${scope?.pages ?? "#"}/events`;
  // The cursor at which each page begins, from the newest to the one that is shown.
  let [starts, older] = [[null], null];
  const results = h("div.results");
  const toNewer = button("Newer", () => starts.length > 1 && turnTo(starts.slice(0, -1)));
  const toOlder = button("Older", () => older && turnTo([...starts, older]));
  const place = h("span.muted", { role: "status" });
  const pager = h("div.pager", { hidden: true }, place, toNewer, toOlder);
  const filters = h(
    "form.filters",
    { oninput: () => turnTo([null]) },
    select("result", "Result", RESULTS, { chosen: result }),
    userId && h("p", "Only the user ", h("code", userId), ". ", h("a", { href: here }, "Show everyone")),
  );

  const load = loader(results, async (signal) => {
    const filter = { userId, ...Object.fromEntries(new FormData(filters)) };
    if (filters.isConnected) history.replaceState(null, "", here + queryString(filter));
    const query = { ...filter, order: "newest", max: PAGE_SIZE, after: starts.at(-1) };
    const { body } = await get(`${scope?.api ?? "api/system"}/events`, { query, signal });
    older = body.more ? body.next : null;
    pager.hidden = !older && starts.length === 1;
    toNewer.ariaDisabled = String(starts.length === 1);
    toOlder.ariaDisabled = String(!older);
    fill(place, `Page ${starts.length}`);
    return body.events.length ? tableOf(scope, body.events) : h("p.card.empty", "There are no such events.");
  });

  function turnTo(pages) {
    [starts, older] = [pages, null];
    load();
  }

  load();
  const refresh = button("Refresh", () => turnTo([null]));
  const top = scope ? scope.heading("Audit trail", refresh) : heading("Audit trail", { actions: refresh });
  return [top, filters, results, pager];
}

function tableOf(scope, events) {
  const row = (event) => [
    [h("time", { datetime: event.time, title: event.time }, clock(event.time)), h("small", day(event.time))],
    ...(scope ? [] : [event.tenant && h("a", { href: `${tenantPages(event.tenant)}/events` }, event.tenant)]),
    actorOf(event),
    actionOf(event),
    subjectOf(event, scope?.pages ?? (event.tenant && tenantPages(event.tenant))),
    [badge(event.result, TONES[event.result]), event.code && h("small", breakable(event.code))],
    originOf(event),
  ];
  const columns = ["Time", ...(scope ? [] : ["Tenant"]), "Who", "Action", "Subject", "Result", "From"];
  return table("Events", columns, events.map(row));
}

const breakable = (code) => code.split(/(?<=_)/).map((part) => [part, h("wbr")]);

function actorOf({ actor, tenant }) {
  const name = actor.name ?? actor.id;
  const kind =
    actor.type === "user" ? actor.tenant !== tenant && actor.tenant && `of ${actor.tenant}` : actor.type;
  return name ? [h("bdi", name), kind && h("small", kind)] : h("span.muted", actor.type);
}

/** Changes of access are spelt out, and the other fields only named. */
function actionOf({ action, fields = [], changes = {}, count: total }) {
  const known = Object.entries(CHANGES).filter(([key]) => key in changes);
  const others = fields.filter((name) => !known.some(([, [field]]) => field === name));
  const isNews = ([key]) => !(action === "user.create" && key === "enabled" && changes.enabled);
  const phrases = known.filter(isNews).map(([key, [, words]]) => words(changes[key]));
  if (total != null) phrases.push(count(total, action === "flood" ? "more request" : "row"));
  return [
    h("code", action),
    phrases.length && [" ", h("span.changes", phrases.join("; "))],
    others.length && h("small", others.join(", ")),
  ];
}

function subjectOf({ user, name, action, result }, pages) {
  if (!user) return name;
  const label = user.username ?? user.id;
  const isGone = action === "user.delete" && result === "ok";
  return user.id && pages && !isGone ? h("a", { href: userLink(pages, user.id) }, label) : label;
}

function originOf({ request, job }) {
  if (!request) return job && h("small", `Job ${job}`);
  const lines = [`${request.method} ${request.path}`, `Request ${request.id}`, job && `Job ${job}`];
  return h(
    "details",
    h("summary", request.address || "Request"),
    lines.map((line) => line && h("small", line)),
  );
}
