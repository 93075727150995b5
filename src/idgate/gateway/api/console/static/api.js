// Calls the gateway's ordinary routes, at the address that served the page.

const GATEWAY = new URL("../..", import.meta.url);

export class Refusal extends Error {
  constructor({ detail, code, field, status }, requestId) {
    super(detail);
    Object.assign(this, { code, field, status, requestId });
  }
}

export const credentials = {
  /** Kept in memory only: every page of this origin could read the browser's storage. */
  csrfToken: document.querySelector("meta[name=csrf-token]").content,
  onEnded() {},
};

/** A name as one segment of a path. The browser would resolve dots, however they are encoded. */
export function segment(name) {
  if (name === "." || name === "..") throw new Refusal({ detail: "This address is not valid." });
  return encodeURIComponent(name);
}

export function queryString(query) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

/** Resolves to `{body, etag, total, staleSeconds}`, or throws a Refusal. `fresh` reads past the gateway's cache. */
export async function call(method, path, { query = {}, body, headers, fresh, signal } = {}) {
  const sentToken = credentials.csrfToken;
  let reply, text;
  try {
    reply = await fetch(new URL(path + queryString(query), GATEWAY), {
      method,
      signal,
      body: body && JSON.stringify(body),
      cache: "no-store",
      headers: {
        "X-Idgate-CSRF": sentToken || "none",
        // Left to itself, the browser would send no-cache, and so get no stale answer in an outage.
        "Cache-Control": fresh ? "no-cache" : "no-store",
        ...(body && { "Content-Type": "application/json" }),
        ...headers,
      },
    });
    text = await reply.text();
  } catch {
    const doubt = method === "GET" ? "" : " It may have done what you asked all the same.";
    throw new Refusal({ detail: `The gateway did not answer.${doubt}` });
  }
  if (reply.ok) return answerOf(reply.headers, text);
  const refusal = new Refusal(problemOf(reply, text), reply.headers.get("X-Request-ID"));
  if (refusal.code === "invalid_token") {
    refusal.message = "This was not done, because your session had ended.";
    if (sentToken === credentials.csrfToken) credentials.onEnded();
  }
  throw refusal;
}

export const get = (path, options) => call("GET", path, options);

function answerOf(headers, text) {
  return {
    body: text ? JSON.parse(text) : null,
    // A proxy that compresses marks the tag as weak, and If-Match takes no weak one.
    etag: headers.get("ETag")?.replace(/^W\//, ""),
    total: Number(headers.get("X-Total-Count")),
    staleSeconds: headers.get("Cache-Status")?.includes("fwd=stale") ? Number(headers.get("Age")) : null,
  };
}

function problemOf(reply, text) {
  if (reply.headers.get("Content-Type")?.startsWith("application/problem+json")) return JSON.parse(text);
  return {
    status: reply.status,
    detail: `Something in front of the gateway answered with status ${reply.status}.`,
  };
}
