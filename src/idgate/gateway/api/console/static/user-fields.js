// The fields that the forms for a user share.

import { h } from "./dom.js";
import { check, field, newPasswordField } from "./forms.js";

export const TEXT_FIELDS = {
  username: "Username",
  email: "E-mail address",
  firstName: "First name",
  lastName: "Last name",
};

export function profileFields(user, required = []) {
  const input = ([name, label]) =>
    field(name, label, {
      value: user[name],
      required: name === "username" || required.includes(name),
      inputmode: name === "email" && "email",
    });
  return h("div.columns", Object.entries(TEXT_FIELDS).map(input));
}

export function passwordFields(attributes) {
  return [
    newPasswordField("password", "Password", attributes),
    check("Must be changed at the next login, if the backend can ask for that", {
      name: "temporary",
      checked: true,
    }),
  ];
}

/** Without the flag, a password is temporary wherever it can be. */
export const passwordQuery = (temporary) => (temporary ? {} : { temporaryPassword: false });
