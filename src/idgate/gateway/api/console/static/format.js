// Numbers and times in words. Times are the browser's local ones.

export const number = (value) => value.toLocaleString("en");

export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export const list = (items) => new Intl.ListFormat("en-GB").format(items);

/** Never rounds up to 100% what is not all. */
export const percent = (part, whole) => `${Math.floor((100 * part) / whole)}%`;

export function latency(ms) {
  if (ms >= 1000) return `${(ms / 1000).toFixed(1)} s`;
  return ms < 1 ? "<1 ms" : `${Math.round(ms)} ms`;
}

export function duration(seconds) {
  for (const [unit, size] of [
    ["day", 86400],
    ["hour", 3600],
    ["minute", 60],
  ]) {
    if (seconds >= size) return count(Math.floor(seconds / size), unit);
  }
  return "less than a minute";
}

const twoDigits = (...parts) => parts.map((part) => String(part).padStart(2, "0"));

export function day(time) {
  const at = new Date(time);
  return twoDigits(at.getFullYear(), at.getMonth() + 1, at.getDate()).join("-");
}

export function clock(time) {
  const at = new Date(time);
  return twoDigits(at.getHours(), at.getMinutes(), at.getSeconds()).join(":");
}

/** With its day, unless that is today. */
export const moment = (time) => (day(time) === day(Date.now()) ? clock(time) : `${day(time)} ${clock(time)}`);
