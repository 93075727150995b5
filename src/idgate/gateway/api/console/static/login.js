// The login page, and the change of a temporary password.

import { Refusal } from "./api.js";
import { button, fill, h } from "./dom.js";
import { field, form, newPasswordField, passwordOwner } from "./forms.js";
import { notice } from "./notices.js";
import { changePassword, logIn } from "./session.js";
import { brand } from "./shell.js";

/** Resolves to the session. `known` has the tenant and the username, if they are known. */
export function askForLogin(root, known = {}, message = null) {
  return new Promise((resolve) => {
    function show(title, ...content) {
      document.title = `${title} · idgate`;
      fill(root, h("main.entrance", brand(), h("section.card", h("h1", title), content)));
      [...root.querySelectorAll("input")].find((input) => !input.value).focus();
    }

    function showLogin({ tenant, username }, note) {
      const content = [
        field("tenant", "Tenant", { required: true, value: tenant, autocomplete: "organization" }),
        field("username", "Username", { required: true, value: username, autocomplete: "username" }),
        field("password", "Password", { required: true, type: "password", autocomplete: "current-password" }),
      ];
      async function action(typed) {
        const login = { ...typed, tenant: typed.tenant.trim() };
        try {
          resolve(await logIn(login));
        } catch (error) {
          if (error.code !== "password_change_required") throw error;
          showChange(login);
        }
      }
      show("Log in", note && notice("info", h("p", note)), form({ content, submit: "Log in", action }));
    }

    function showChange(login) {
      const content = [
        h("p.muted", "Your password is temporary or has expired."),
        passwordOwner(login.username),
        newPasswordField("newPassword", "New password", { required: true }),
        newPasswordField("repeated", "Repeat it", { required: true }),
      ];
      async function action({ newPassword, repeated }) {
        if (newPassword !== repeated)
          throw new Refusal({ detail: "The two passwords differ.", field: "repeated" });
        await changePassword(login, newPassword);
        await logIn({ ...login, password: newPassword }).then(resolve, (error) =>
          showLogin(login, `Your password is changed, but the login failed. ${error.message}`),
        );
      }
      const others = button("Back", () => showLogin(login));
      show("Choose a new password", form({ content, submit: "Change and log in", others, action }));
    }

    showLogin(known, message);
  });
}
