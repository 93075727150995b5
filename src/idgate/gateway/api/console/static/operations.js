// What an integrator does to the gateway: create a tenant, reload, flush.

import { call } from "./api.js";
import { openDialog } from "./dialogs.js";
import { button, h } from "./dom.js";
import { count, number } from "./format.js";
import { field, newPasswordField, select, withoutBlanks } from "./forms.js";
import { toast } from "./notices.js";

export function createTenant(backends, done) {
  const place = ({ name, health: { status }, fill }) => {
    const room = fill.max ? `${number(fill.used)} of ${number(fill.max)}` : "no limit";
    return [name, `${name} (${status === "up" ? room : status})`];
  };
  const hosts = backends.filter((backend) => backend.fill);
  const automatic = hosts.some((backend) => backend.fill.automatic) || !hosts.length;
  const places = [...(automatic ? [["", "Wherever there is most room"]] : []), ...hosts.map(place)];
  openDialog({
    title: "Create a tenant",
    content: [
      field("name", "Name", { required: true, hint: "It cannot be changed later." }),
      field("description", "Description"),
      select("backend", "Backend", places),
      field("adminEmail", "E-mail address of its user “admin”", { inputmode: "email" }),
      newPasswordField("adminPassword", "Password of its user “admin”", {
        hint: "Without one, admin cannot log in yet.",
      }),
    ],
    submit: "Create tenant",
    async action(values) {
      await call("POST", "api/system/tenants", { body: withoutBlanks(values) });
      toast(`Created the tenant ${values.name}.`);
      return values.name;
    },
    done,
  });
}

export async function reloadConfiguration() {
  const { body } = await call("POST", "manage/refresh");
  toast(`Reloaded. The gateway serves ${count(body.tenants, "tenant")}.`);
}

/** Without a tenant: for all. */
export function flushButton(tenant) {
  return button("Flush cache", () =>
    openDialog({
      title: tenant ? `Flush the cache of ${tenant}?` : "Flush the cache of every tenant?",
      content: [
        h("p", "The next reads go to the backend, so what was changed there shows at once."),
        h("p", "Where a backend is down, its tenants lose the stale answers that they are getting now."),
      ],
      submit: "Flush",
      async action() {
        const { body } = await call("POST", "manage/cache/flush", { query: { tenant } });
        toast(`Flushed the cache of ${tenant ?? count(body.tenants, "tenant")}.`);
      },
    }),
  );
}
