// Which page an address stands for. What is offered follows the session's rights; what is allowed is the API's word.

import { Refusal } from "./api.js";
import { h } from "./dom.js";
import { eventsPage } from "./events.js";
import { overviewPage } from "./overview.js";
import { anyTenant, ownTenant } from "./scope.js";
import { heading } from "./shell.js";
import { userPage } from "./user.js";
import { usersPage } from "./users.js";

export function mainLinks(hash, { may }) {
  const inTrail = hash.startsWith("#/events");
  return [
    may.operate && { label: "Overview", href: "#/", current: !inTrail },
    !may.operate && may.manageUsers && { label: "Users", href: "#/users", current: !inTrail },
    (may.operate || may.administer) && { label: "Audit trail", href: "#/events", current: inTrail },
  ].filter(Boolean);
}

/** `left` is aborted when another page takes its place. */
export function pageAt(hash, session, left) {
  const [path, ...search] = hash.slice(1).split("?");
  const query = Object.fromEntries(new URLSearchParams(search.join("?")));
  try {
    return (
      find(path.split("/").filter(Boolean).map(decodeURIComponent), query, session, left) ?? nothingHere()
    );
  } catch (error) {
    if (error instanceof URIError || error instanceof Refusal) return nothingHere();
    throw error;
  }
}

function find(parts, query, session, left) {
  const { may } = session;
  if (!may.operate && !may.manageUsers) return nothingToManage();
  if (!may.operate) return inTenant(ownTenant(session), parts, query);
  const [section, tenant, ...rest] = parts;
  if (!section) return overviewPage(left);
  if (section === "events") return eventsPage(null, query);
  return section === "tenants" && tenant ? inTenant(anyTenant(session, tenant), rest, query) : null;
}

function inTenant(scope, [section = "users", id], query) {
  if (section === "users") return id ? userPage(scope, id) : usersPage(scope, query);
  return section === "events" ? eventsPage(scope, query) : null;
}

const nothingHere = () => [heading("No such page"), h("p", h("a", { href: "#/" }, "Go to the start page"))];

const nothingToManage = () => [
  heading("Nothing to manage"),
  h(
    "p.muted",
    "You are logged in, but hold no role that manages users or tenants. Your tenant's admin can give you one.",
  ),
];
