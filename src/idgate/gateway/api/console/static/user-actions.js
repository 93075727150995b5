// What can be done to an account as a whole. Each asks first.

import { Refusal } from "./api.js";
import { openDialog } from "./dialogs.js";
import { button, h } from "./dom.js";
import { check, field, passwordOwner } from "./forms.js";
import { notice, toast } from "./notices.js";
import { passwordFields, passwordQuery } from "./user-fields.js";

const FREED = "-disabled";

/** `write(method, options)` resolves to whether it was applied. `changed` is called after a change. */
export function accountActions(scope, user, write, changed) {
  const name = user.username;
  const isOwn = scope.session.tenant === scope.tenant && scope.session.userId === user.id;
  const patch = (body, query) => write("PATCH", { body, query });

  function offer(label, { success, after = changed, content, ...dialog }, kind) {
    const warning = () =>
      isOwn && notice("warn", h("p", "This is your own account. You will be logged out."));
    function done(applied) {
      if (!applied) return;
      toast(success);
      after();
    }
    return button(label, () => openDialog({ ...dialog, content: [warning(), content()], done }), kind);
  }

  const enable = offer("Enable", {
    title: `Enable ${name}?`,
    content: () => h("p", "The user can log in again. No earlier session comes back."),
    submit: "Enable",
    action: () => patch({ enabled: true }),
    success: `Enabled ${name}.`,
  });

  const disable = offer("Disable", {
    title: `Disable ${name}?`,
    content: () =>
      h("p", "All of the user's sessions end at once. The account, its name and its roles are kept."),
    submit: "Disable",
    action: () => patch({ enabled: false }),
    success: `Disabled ${name}.`,
  });

  const freeing = user.enabled ? "Disable and free the name" : "Free the name";
  const free = offer(freeing, {
    title: `${freeing} ${name}?`,
    content: () => [
      h(
        "p",
        "The account is disabled and renamed. It keeps its id, so its history stays its own, and a new user can take the name.",
      ),
      field("username", "New name", { required: true, value: name + FREED }),
      user.email && check(`Remove the address ${user.email}, to free that too`, { name: "freeEmail" }),
    ],
    submit: freeing,
    async action({ username, freeEmail }) {
      if (username.toLowerCase() === name.toLowerCase()) {
        throw new Refusal({ detail: "This is the name that is to become free.", field: "username" });
      }
      return patch({ enabled: false, username, ...(freeEmail && { email: null }) });
    },
    success: `The name ${name} is free.`,
  });

  const setPassword = offer("Set a password", {
    title: `Set a password for ${name}`,
    content: () => [
      passwordOwner(name),
      passwordFields({ required: true, hint: "All of the user's sessions end." }),
    ],
    submit: "Set password",
    action: ({ password, temporary }) => patch({ password }, passwordQuery(temporary)),
    success: `Set a password for ${name}.`,
  });

  const remove = offer(
    "Delete",
    {
      title: `Delete ${name}?`,
      content: () => [
        h(
          "p",
          "This cannot be undone, and other services will no longer find the user's id. Disabling keeps it.",
        ),
        field("confirmation", "Type the username to confirm", { required: true }),
      ],
      submit: "Delete for good",
      kind: "danger",
      async action({ confirmation }) {
        if (confirmation.trim() !== name.trim())
          throw new Refusal({ detail: "This is not the username.", field: "confirmation" });
        return write("DELETE");
      },
      success: `Deleted ${name}.`,
      after: () => location.replace(`${scope.pages}/users`),
    },
    "risky",
  );

  const isFreed = !user.enabled && name.endsWith(FREED);
  return h(
    "section.card.stack",
    h("h2", "Account"),
    setPassword,
    user.enabled ? disable : enable,
    !isFreed && free,
    remove,
  );
}
