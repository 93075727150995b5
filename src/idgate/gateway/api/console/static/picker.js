// Chooses roles or groups: a list to tick, narrowed by typing.

import { get } from "./api.js";
import { button, fill, h } from "./dom.js";
import { number } from "./format.js";
import { check, labelled } from "./forms.js";

const UNTICKED_SHOWN = 100;

/** Resolves to the pickers `roles` and `groups`, each `{element, chosen()}`. */
export async function pickersFor(scope, { roles = [], groups = [] }) {
  const listed = (path) =>
    get(path).then(
      ({ body }) => body,
      () => null,
    );
  const [allRoles, allGroups] = await Promise.all([
    listed(scope.rolesApi),
    scope.administered ? listed(`${scope.api}/groups`) : null,
  ]);
  const joined = allGroups?.filter((group) => groups.includes(group.name)) ?? [];
  const noteOf = (role) => {
    const sources = joined.filter((group) => group.realmRoles.includes(role.name)).map((group) => group.name);
    // Keycloak describes its own roles by a placeholder.
    return sources.length ? `through ${sources.join(", ")}` : role.description?.replace(/^\$\{.*\}$/, "");
  };
  const gives = ({ realmRoles }) => realmRoles.length && `gives ${realmRoles.join(", ")}`;
  return {
    groups: picker(
      "groups",
      "Groups",
      groups,
      allGroups?.map((group) => [group.name, gives(group)]),
    ),
    roles: picker(
      "roles",
      "Roles",
      roles,
      allRoles?.map((role) => [role.name, noteOf(role)]),
    ),
  };
}

/** `known` are pairs of a name and a note. Where they cannot be listed, names are typed. */
function picker(name, label, held, known) {
  const chosen = new Set(held);
  const notes = new Map(known);
  const offered = new Set([...held, ...notes.keys()]);
  const placeholder = known ? "Filter" : "Exact name";
  const input = h("input", { type: "text", autocomplete: "off", placeholder, oninput: draw, onkeydown });
  const options = h("div.options", { role: "group", "aria-label": `${label} to choose from` });

  function draw() {
    const typed = input.value.trim();
    const matches = [...offered].filter((each) => !known || each.toLowerCase().includes(typed.toLowerCase()));
    const shown = matches.filter(
      (each, position) => chosen.has(each) || position < held.length + UNTICKED_SHOWN,
    );
    const hidden = matches.length - shown.length;
    fill(
      options,
      shown.map(option),
      !known && typed && !offered.has(typed) && button(`Add “${typed}”`, add, "link"),
      hidden && h("p.hint", `${number(hidden)} more. Type to find them.`),
      !matches.length && (known || !typed) && h("p.hint", "None"),
    );
  }

  function option(each) {
    const onchange = ({ target }) => (target.checked ? chosen.add(each) : chosen.delete(each));
    return check([h("bdi", each), " ", h("small", notes.get(each))], { checked: chosen.has(each), onchange });
  }

  function add() {
    for (const names of [offered, chosen]) names.add(input.value.trim());
    input.value = "";
    input.focus();
    draw();
  }

  function onkeydown(event) {
    if (event.key !== "Enter") return;
    event.preventDefault(); // it would submit the form
    if (!known && input.value.trim()) add();
  }

  draw();
  const hint = !known && `The tenant's ${name} cannot be listed here. Type a name and press Enter.`;
  // A name that was typed counts even without Enter.
  const pending = () => (!known && input.value.trim() ? [input.value.trim()] : []);
  return {
    element: labelled(name, label, input, hint, options),
    chosen: () => [...new Set([...chosen, ...pending()])],
  };
}
