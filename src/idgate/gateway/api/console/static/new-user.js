// Creates a user, with a password or with an invitation.

import { call } from "./api.js";
import { openDialog } from "./dialogs.js";
import { fill, h } from "./dom.js";
import { withoutBlanks } from "./forms.js";
import { toast } from "./notices.js";
import { pickersFor } from "./picker.js";
import { userLink } from "./scope.js";
import { passwordFields, passwordQuery, profileFields } from "./user-fields.js";

const NEEDS_MAIL = "Only a tenant that lives in Keycloak and has mail settings can send one.";

export function createUser(scope) {
  open(scope, {
    title: "Create a user",
    submit: "Create user",
    fields: [profileFields({}), passwordFields({ hint: "Without one, the user cannot log in yet." })],
    queryFor: passwordQuery,
    success: ({ username }) => `Created ${username}.`,
  });
}

export function inviteUser(scope) {
  open(scope, {
    title: "Invite a user",
    submit: "Send invitation",
    fields: [
      h("p.muted", "The user gets a mail with a link for choosing a password. ", NEEDS_MAIL),
      profileFields({}, ["email"]),
    ],
    queryFor: () => ({ withInvitation: true }),
    success: ({ email }) => `Sent an invitation to ${email}.`,
  });
}

function open(scope, { title, submit, fields, queryFor, success }) {
  const memberships = h("div.columns");
  const pickers = pickersFor(scope, {});
  pickers.then(({ groups, roles }) => fill(memberships, groups.element, roles.element));
  openDialog({
    title,
    submit,
    wide: true,
    content: [fields, memberships],
    async action({ temporary, ...values }) {
      const { groups, roles } = await pickers;
      const body = withoutBlanks({ ...values, groups: groups.chosen(), roles: roles.chosen() });
      const created = await call("POST", `${scope.api}/users`, { query: queryFor(temporary), body });
      toast(success(values));
      return created.body.id;
    },
    done: (id) => (location.hash = userLink(scope.pages, id)),
  });
}
