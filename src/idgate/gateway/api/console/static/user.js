// One user's page. Every write names the state that it started from, so none overwrites another's.

import { call, get, queryString, segment } from "./api.js";
import { facts, fill, h } from "./dom.js";
import { carriedOver, describeChanges, patchBetween, without } from "./edits.js";
import { day, list } from "./format.js";
import { form } from "./forms.js";
import { loader, notice, staleNotice, toast } from "./notices.js";
import { pickersFor } from "./picker.js";
import { heading } from "./shell.js";
import { accountActions } from "./user-actions.js";
import { profileFields } from "./user-fields.js";
import { stateBadge } from "./users.js";

export function userPage(scope, id) {
  const path = `${scope.api}/users/${segment(id)}`;
  const [top, body] = [h("div", heading("User", { trail: scope.trail })), h("div.results")];
  // What the next drawing is to keep: `unsaved` is `{base, mine}`, and `remarkOn` gets the user as read.
  let carried = {};

  const load = loader(body, async (signal) => {
    const { unsaved, remarkOn, fresh } = carried;
    const answer = await get(path, { signal, fresh });
    const user = answer.body;
    const draft = unsaved ? carriedOver(unsaved.base, unsaved.mine, user) : user;
    const pickers = await pickersFor(scope, draft);
    if (signal.aborted || !top.isConnected) return null; // or it would set another page's title
    const hadFocus = top.contains(document.activeElement);
    fill(top, heading(user.username, { trail: scope.trail, beside: stateBadge(user) }));
    if (hadFocus) top.querySelector("h1").focus();
    return [staleNotice(answer), remarkOn?.(user), cards(answer, draft, pickers)];
  });

  async function reload(keep) {
    carried = keep;
    await load();
    body.querySelector(".notice")?.scrollIntoView({ block: "nearest" });
  }

  function cards({ body: user, etag }, draft, { groups, roles }) {
    const edited = () => ({
      ...Object.fromEntries(new FormData(editor)),
      groups: groups.chosen(),
      roles: roles.chosen(),
    });
    const unsaved = () => ({ base: user, mine: edited() });

    /** Resolves to whether it was applied. If somebody else was quicker, the page shows what they did. */
    async function write(method, options) {
      try {
        await call(method, path, { ...options, headers: { "If-Match": etag } });
        return true;
      } catch (error) {
        if (error.code !== "precondition_failed") throw error;
        reload({ unsaved: unsaved(), fresh: true, remarkOn: (now) => overtaken(user, now) });
        return false;
      }
    }

    async function save() {
      const patch = patchBetween(user, edited());
      if (!Object.keys(patch).length) return toast("There is nothing to save.");
      if (!(await write("PATCH", { body: patch }))) return;
      toast("Saved.");
      await reload({ remarkOn: (now) => patch.roles && stillHeld(without(user.roles, patch.roles), now) });
    }

    const editor = form({
      content: [profileFields(draft), h("div.columns", groups.element, roles.element)],
      submit: "Save changes",
      action: save,
    });
    editor.addEventListener("input", () => editor.toggleAttribute("data-edited", true));
    editor.toggleAttribute("data-edited", draft !== user);
    const actions = accountActions(scope, user, write, () => reload({ unsaved: unsaved() }));
    return h("div.split", h("section.card", editor), h("aside", actions, record(scope, user)));
  }

  load();
  return [top, body];
}

function record(scope, user) {
  const events = `${scope.pages}/events${queryString({ userId: user.id })}`;
  return h(
    "section.card",
    facts({ Id: h("code", user.id), Created: user.createdTimestamp && day(user.createdTimestamp) }),
    scope.administered && h("a", { href: events }, "This user's audit trail"),
  );
}

function overtaken(before, now) {
  const text =
    " Somebody has changed this user meanwhile. The form now has their changes and yours: check it and try again.";
  const changes = describeChanges(before, now).map((line) => h("li", line));
  return notice("bad", h("div", h("p", h("strong", "Not applied."), text), h("ul", changes)));
}

function stillHeld(unticked, now) {
  const held = unticked.filter((role) => now.roles?.includes(role));
  return (
    held.length &&
    notice("warn", h("p", `The user still holds ${list(held)}, through a group or another role.`))
  );
}
