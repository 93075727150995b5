// Reads the status, and says in sentences what is wrong. The worst comes first.

import { count, duration, latency, list, moment, number } from "./format.js";

const SLOW_MS = 1000;
const CALLS_TO_JUDGE = 5; // one long list, or a moment's queue, is no illness
const NEARLY_FULL = 0.9;
const CONFLICTS_NAMED = 10;
const DOCTOR = "Run “idgate doctor” on the gateway's machine: it looks closer, and says how to fix what it finds.";

/** Each is `{tone, title, text, lines, hint}`. The lines are the gateway's own words. */
export function findingsOf(status) {
  const age = (time) => duration((Date.parse(status.time) - Date.parse(time)) / 1000);
  const since = (time) => `Since ${moment(time)}, for ${age(time)}.`;
  const found = [
    ...status.backends.map((backend) => ofBackend(backend, since, status.windowSeconds)),
    ofState(status.state, since),
    ...ofReload(status.reload),
    ...ofConflicts(status.conflicts),
    ofRoom(status.backends),
  ].filter(Boolean);
  return ["bad", "warn"].flatMap((tone) => found.filter((finding) => finding.tone === tone));
}

/** In one word, with its tone. */
export function conditionOf({ health, calls, waiting }) {
  if (health.status === "down") return ["down", "bad"];
  if (health.status === "unknown") return ["no answer yet", "warn"];
  // Those that failed in an outage which is over are no news.
  if (calls.lastFailure && calls.lastFailure.time > health.since) return ["failing", "warn"];
  const isSlow = calls.medianMs >= SLOW_MS && calls.total >= CALLS_TO_JUDGE;
  return isSlow || waiting >= CALLS_TO_JUDGE ? ["slow", "warn"] : ["up", "good"];
}

export const isNearlyFull = (fill) => fill.used >= (fill.max ?? Infinity) * NEARLY_FULL;

function ofBackend(backend, since, windowSeconds) {
  const { name, health, calls, cache, tenants, waiting } = backend;
  const [word, tone] = conditionOf(backend);
  const lately = `in the last ${duration(windowSeconds)}`;
  const theirs = count(tenants.length, "tenant");
  switch (word) {
    case "down": {
      const stale = cache.stale ? ` ${count(cache.stale, "read")} ${lately} got a stale answer.` : "";
      const text = `${since(health.since)} Logins and writes fail for ${theirs}.${stale}`;
      return { tone, title: `${name} is down`, text, lines: [health.cause], hint: DOCTOR };
    }
    case "no answer yet":
      return { tone, title: `${name} has not answered yet`, text: `It holds ${theirs}.` };
    case "failing": {
      const share = `${number(calls.failed)} of ${count(calls.total, "call")}`;
      const { time, tenant, cause } = calls.lastFailure;
      const latest = `The latest, at ${moment(time)}, was for the tenant ${tenant}.`;
      const text = `It passes its health check, but ${share} failed ${lately}. ${latest}`;
      return { tone, title: `Calls to ${name} are failing`, text, lines: [cause], hint: DOCTOR };
    }
    case "slow": {
      const typical = calls.medianMs
        ? `Half of its calls ${lately} took ${latency(calls.medianMs)} or longer. `
        : "";
      return {
        tone,
        title: `${name} is slow`,
        text: `${typical}Waiting for their turn: ${number(waiting)}.`,
      };
    }
  }
  return null;
}

function ofState(state, since) {
  if (state.status !== "down") return null;
  const text = `${since(state.since)} Some writes fail until it is back.`;
  return { tone: "bad", title: "The state database is down", text, lines: [state.cause], hint: DOCTOR };
}

function* ofReload({ time, mistakes, restartRequired }) {
  if (mistakes.length) {
    const text = `The reload at ${moment(time)} changed nothing: the old configuration stays in force.`;
    yield { tone: "bad", title: "The configuration was rejected", text, lines: mistakes };
  }
  if (restartRequired.length) {
    yield {
      tone: "warn",
      title: "A restart is needed",
      text: `The file has changes under ${list(restartRequired)}, which a reload does not apply.`,
    };
  }
}

function* ofConflicts(conflicts) {
  const line = ({ name, backends, servedFrom }) =>
    `${name} is on ${list(backends)}${servedFrom ? `, and is served from ${servedFrom}` : ""}`;
  const lines = (some) => [
    ...some.slice(0, CONFLICTS_NAMED).map(line),
    ...(some.length > CONFLICTS_NAMED ? [`and ${number(some.length - CONFLICTS_NAMED)} more`] : []),
  ];
  const [served, unserved] = [
    conflicts.filter((each) => each.servedFrom),
    conflicts.filter((each) => !each.servedFrom),
  ];
  if (unserved.length) {
    const text =
      "Several backends hold the same name. Remove one realm, or declare the right one in the file.";
    yield {
      tone: "bad",
      title: `${count(unserved.length, "tenant")} cannot be served`,
      text,
      lines: lines(unserved),
    };
  }
  if (served.length) {
    const text = "The file declares which one counts. The other cannot be reached.";
    yield {
      tone: "warn",
      title: `${count(served.length, "name")} on several backends`,
      text,
      lines: lines(served),
    };
  }
}

/** One full backend is in order, as long as another has room. */
function ofRoom(backends) {
  const fills = backends.map((backend) => backend.fill).filter((fill) => fill?.automatic);
  if (!fills.length || !fills.every(isNearlyFull)) return null;
  const room = fills.reduce((sum, fill) => sum + Math.max(0, fill.max - fill.used), 0);
  const title = room
    ? `There is room for only ${count(room, "more tenant")}`
    : "There is no room for another tenant";
  return { tone: "warn", title, text: "Raise max_tenants, or add a backend." };
}
