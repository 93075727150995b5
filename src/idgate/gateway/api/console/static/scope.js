// One tenant as the pages see it: where its routes and its pages lie, and the heading that they share.

import { get, segment } from "./api.js";
import { badge, fill, h } from "./dom.js";
import { flushButton } from "./operations.js";
import { heading, navigation } from "./shell.js";

export const tenantPages = (tenant) => `#/tenants/${encodeURIComponent(tenant)}`;

export const userLink = (pages, id) => `${pages}/users/${encodeURIComponent(id)}`;

export function ownTenant(session) {
  return {
    session,
    tenant: session.tenant,
    api: "api/admin",
    rolesApi: "api/idm/roles",
    pages: "#",
    administered: session.may.administer,
    trail: [{ label: "Users", href: "#/users" }],
    heading: (title, actions) => heading(title, { actions }),
  };
}

/** For an integrator. */
export function anyTenant(session, tenant) {
  const [api, pages] = [`api/system/tenants/${segment(tenant)}`, tenantPages(tenant)];
  const overview = { label: "Overview", href: "#/" };
  const tabs = Object.entries({ Users: `${pages}/users`, "Audit trail": `${pages}/events` });
  return {
    session,
    tenant,
    api,
    rolesApi: `${api}/roles`,
    pages,
    administered: true,
    trail: [overview, { label: tenant, href: `${pages}/users` }],
    heading: (title, actions) => [
      heading(tenant, {
        trail: [overview],
        beside: whereabouts(api),
        actions: [flushButton(tenant), actions],
      }),
      navigation(
        "Tenant",
        tabs.map(([label, href]) => ({ label, href, current: label === title })),
      ),
    ],
  };
}

/** It stays empty if the tenant cannot be read: the page itself then says why. */
function whereabouts(api) {
  const element = h("span.muted");
  const show = ({ body }) => fill(element, `on ${body.backend} `, !body.enabled && badge("disabled"));
  get(api).then(show, () => {});
  return element;
}
