// Logs in and out, and keeps the session alive for as long as somebody works.

import { call, credentials, get, Refusal } from "./api.js";

const PATH = "console/session";
const RENEW_AFTER_MS = 60_000;

/** A login or a logout holds for the whole browser. The message says no more than that there was one. */
export const otherTabs = new BroadcastChannel("idgate-console");

let renewedAt = 0;
let expiry;

/** Null if the page was opened without a session. */
export async function resumeSession() {
  if (!credentials.csrfToken) return null;
  try {
    return watch(await get(PATH));
  } catch (error) {
    if (error.status === 401) return null;
    throw error;
  }
}

export async function logIn({ tenant, username, password }) {
  const { body } = await call("POST", PATH, { body: { tenant, username, password } });
  credentials.csrfToken = body.csrfToken;
  renewedAt = Date.now();
  const session = await resumeSession();
  otherTabs.postMessage(null);
  if (session) return session;
  throw new Refusal({
    detail: "The browser did not keep the cookie. Open the console at the gateway's public_url.",
  });
}

export function changePassword({ tenant, username, password }, newPassword) {
  // A header takes bytes, one to a character.
  const headers = { "X-ID-TENANT-NAME": String.fromCharCode(...new TextEncoder().encode(tenant)) };
  return call("POST", "api/idm/password", { headers, body: { username, password, newPassword } });
}

export async function logOut() {
  await call("DELETE", PATH).catch((error) => {
    if (error.status !== 401) throw error;
  });
  otherTabs.postMessage(null);
  location.replace("./"); // a new page, so that nothing stays in memory
}

/** Look again when it is due to end. Another tab may have renewed it by then. */
function watch({ body: session }) {
  clearTimeout(expiry);
  expiry = setTimeout(() => get(PATH).then(watch, credentials.onEnded), (session.expiresIn + 1) * 1000);
  return session;
}

/** Only a person's own doing counts as work. A page that polls does not. */
function renew() {
  if (!credentials.csrfToken || Date.now() - renewedAt < RENEW_AFTER_MS) return;
  renewedAt = Date.now();
  call("PUT", PATH).then(watch, () => {}); // a later input tries again
}

for (const input of ["keydown", "pointerdown", "wheel"]) addEventListener(input, renew, { passive: true });
