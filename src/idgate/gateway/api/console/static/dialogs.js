// A form in a modal dialog. The browser keeps the focus inside, and gives it back afterwards.

import { button, h, newId } from "./dom.js";
import { form } from "./forms.js";

/** It closes once `action` has succeeded, and then `done` gets the action's result. */
export function openDialog({ title, action, done, wide, ...rest }) {
  const titleId = newId();
  const cancel = button("Cancel", () => dialog.close());
  const body = form({
    ...rest,
    others: cancel,
    async action(values) {
      // While it runs there is no backing out, and a refusal must find the dialog still open.
      cancel.disabled = true;
      const result = await action(values).finally(() => (cancel.disabled = false));
      dialog.close();
      done?.(result);
    },
  });
  const dialog = h(
    wide ? "dialog.wide" : "dialog",
    {
      "aria-labelledby": titleId,
      oncancel: (event) => cancel.disabled && event.preventDefault(),
      onclose: () => dialog.remove(),
    },
    h("h2", { id: titleId }, title),
    body,
  );
  // So that a second press of Enter confirms nothing.
  cancel.autofocus = !body.querySelector("input, select");
  document.querySelector("main").append(dialog);
  dialog.showModal();
}
