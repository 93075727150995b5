// Labelled fields, and forms that show a refusal at the field that it names.

import { Refusal } from "./api.js";
import { fill, h, newId, whileBusy } from "./dom.js";
import { refusalNotice, toast } from "./notices.js";

/** The frame of any control. `name` is the API's name for it. */
export function labelled(name, label, control, hint, ...more) {
  const [id, hintId, errorId] = [newId(), newId(), newId()];
  control.id = id;
  control.setAttribute("aria-describedby", `${hintId} ${errorId}`);
  return h(
    "div.field",
    { "data-field": name },
    h("label", { for: id }, label),
    control,
    more,
    h("p.hint", { id: hintId }, hint),
    h("p.error", { id: errorId, role: "alert" }),
  );
}

export function field(name, label, { hint, ...attributes } = {}) {
  const verbatim = { autocomplete: "off", autocapitalize: "none", spellcheck: "false" };
  return labelled(name, label, h("input", { name, type: "text", ...verbatim, ...attributes }), hint);
}

export function newPasswordField(name, label, attributes) {
  return field(name, label, { type: "password", autocomplete: "new-password", ...attributes });
}

/** Tells a password manager whose password the form sets, or it would offer to replace another's. */
export const passwordOwner = (username) =>
  h("input", { hidden: true, autocomplete: "username", value: username });

/** `options` are pairs of a value and its label. */
export function select(name, label, options, { chosen, hint } = {}) {
  const items = options.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return labelled(name, label, h("select", { name }, items), hint);
}

export function check(label, attributes) {
  return h("label.check", h("input", { type: "checkbox", ...attributes }), h("span", label));
}

export const withoutBlanks = (values) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value.length));

/** `action` gets the named controls' values. `others` are further buttons. */
export function form({ content, submit, kind = "primary", others, action }) {
  const refusals = h("div.slot");
  const submitter = h(`button.${kind}`, submit);
  const element = h("form", { onsubmit }, content, refusals, h("div.actions", submitter, others));

  function onsubmit(event) {
    event.preventDefault();
    whileBusy(submitter, send);
  }

  async function send() {
    fill(refusals);
    for (const frame of element.querySelectorAll(".field")) mark(frame, null);
    try {
      await action(Object.fromEntries(new FormData(element)));
    } catch (error) {
      show(error);
    }
  }

  function show(error) {
    const named = error instanceof Refusal && error.field;
    const frame = named && element.querySelector(`[data-field="${CSS.escape(named)}"]`);
    if (frame && !frame.closest("[hidden]")) mark(frame, error.message).focus();
    else fill(refusals, refusalNotice(error)).scrollIntoView({ block: "nearest" });
    if (!element.isConnected) toast(error.message); // the user has moved on, and must still learn of it
  }

  return element;
}

function mark(frame, message) {
  const control = frame.querySelector("input, select");
  control.ariaInvalid = message && "true";
  fill(frame.querySelector(".error"), message);
  return control;
}
