// Searches and pages through a tenant's users.

import { get, queryString } from "./api.js";
import { badge, button, fill, h, table } from "./dom.js";
import { number } from "./format.js";
import { field, select } from "./forms.js";
import { createUser, inviteUser } from "./new-user.js";
import { loader, staleNotice } from "./notices.js";
import { userLink } from "./scope.js";

const PAGE_SIZE = 25;
const NAMES_SHOWN = 3;
const TYPING_PAUSE_MS = 250;
const STATES = [
  ["", "All users"],
  ["true", "Enabled"],
  ["false", "Disabled"],
];

export const stateBadge = (user) => (user.enabled ? badge("enabled", "good") : badge("disabled"));

export function usersPage(scope, query) {
  let [first, total, typing] = [Math.max(0, parseInt(query.first, 10) || 0), 0];
  const [results, range] = [h("div.results"), h("span.muted", { role: "status" })];
  const previous = button("Previous", () => first > 0 && turnTo(Math.max(0, first - PAGE_SIZE)));
  const next = button("Next", () => first + PAGE_SIZE < total && turnTo(first + PAGE_SIZE));
  const pager = h("div.pager", { hidden: true }, range, previous, next);
  const filters = h(
    "form.filters",
    { role: "search", oninput: searchSoon, onsubmit: (event) => event.preventDefault() },
    field("search", "Search", { type: "search", value: query.search, placeholder: "Name or e-mail address" }),
    select("enabled", "State", STATES, { chosen: query.enabled }),
  );

  const load = loader(results, async (signal) => {
    const filter = Object.fromEntries(new FormData(filters));
    const search = filter.search.trim();
    // In the address, so that Back returns to the same page of the same search.
    const address = `${scope.pages}/users${queryString({ ...filter, first: first || null })}`;
    if (filters.isConnected) history.replaceState(null, "", address);
    const answer = await get(`${scope.api}/users`, {
      query: { ...filter, search, first, max: PAGE_SIZE },
      signal,
    });
    const users = answer.body;
    total = answer.total;
    if (!users.length && first > 0) turnTo(0); // the page is gone
    pager.hidden = !users.length;
    fill(range, `${number(first + 1)}–${number(first + users.length)} of ${number(total)}`);
    previous.ariaDisabled = String(first === 0);
    next.ariaDisabled = String(first + PAGE_SIZE >= total);
    const nobody = h(
      "p.card.empty",
      search || filter.enabled ? "No user matches." : "This tenant has no users yet.",
    );
    return [staleNotice(answer), users.length ? tableOf(scope, users) : nobody];
  });

  function turnTo(position) {
    first = position;
    load();
  }

  function searchSoon() {
    clearTimeout(typing);
    typing = setTimeout(turnTo, TYPING_PAUSE_MS, 0);
  }

  load();
  const actions = [
    button("Invite user", () => inviteUser(scope)),
    button("Create user", () => createUser(scope), "primary"),
  ];
  return [scope.heading("Users", actions), filters, results, pager];
}

function tableOf(scope, users) {
  const row = (user) => [
    [
      h("a.main", { href: userLink(scope.pages, user.id) }, user.username),
      h("small", [user.firstName, user.lastName].filter(Boolean).join(" ")),
    ],
    user.email,
    someOf(user.groups),
    someOf(user.roles),
    stateBadge(user),
  ];
  return table("Users", ["User", "E-mail", "Groups", "Roles", "State"], users.map(row));
}

function someOf(names = []) {
  const rest = names.slice(NAMES_SHOWN);
  const more = rest.length && h("span.muted", { title: rest.join(", ") }, `+${rest.length}`);
  return (
    names.length &&
    h(
      "span.tags",
      names.slice(0, NAMES_SHOWN).map((name) => h("span.tag", name)),
      more,
    )
  );
}
