// What differs between two states of a user, and how an edit carries over to a newer state.

import { TEXT_FIELDS } from "./user-fields.js";

const LISTS = ["groups", "roles"];

export const without = (names = [], others = []) => names.filter((name) => !others.includes(name));

/** The merge patch that leads from one to the other. */
export function patchBetween(before, after) {
  const differs = (a, b) => without(a, b).length || without(b, a).length;
  return Object.fromEntries([
    ...Object.keys(TEXT_FIELDS)
      .filter((name) => (before[name] ?? "") !== (after[name] ?? ""))
      .map((name) => [name, after[name] ?? ""]),
    ...LISTS.filter((name) => differs(before[name], after[name])).map((name) => [name, after[name] ?? []]),
  ]);
}

/** `theirs`, with what `mine` has changed about `base`. In lists, both sides' additions and removals hold. */
export function carriedOver(base, mine, theirs) {
  const merged = { ...theirs, ...patchBetween(base, mine) };
  for (const name of LISTS) {
    const kept = without(theirs[name], without(base[name], mine[name]));
    merged[name] = [...new Set([...kept, ...without(mine[name], base[name])])];
  }
  return merged;
}

/** A line for each difference. */
export function describeChanges(before, after) {
  const lines = Object.entries(patchBetween(before, after)).map(([name, value]) => {
    if (name in TEXT_FIELDS) return `${TEXT_FIELDS[name]}: ${value || "removed"}`;
    const steps = [
      ...without(value, before[name]).map((each) => `+ ${each}`),
      ...without(before[name], value).map((each) => `− ${each}`),
    ];
    return `${name === "roles" ? "Roles" : "Groups"}: ${steps.join(", ")}`;
  });
  return before.enabled === after.enabled
    ? lines
    : [...lines, `State: ${after.enabled ? "enabled" : "disabled"}`];
}
