// How values are written.

const TONES = { open: "good", market: "good", accessible: "good", connected: "good", trade: "good", listening: "", disabled: "bad" };
let clock = clockIn("UTC");
let zone = "UTC";
let today = "";

export const byId = (id) => document.getElementById(id);
export const toneOf = (word) => TONES[word] ?? "notice";
export const count = (number) => number.toLocaleString("en-US");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const firstTrades = (number) => `the day's first ${number === 1 ? "trade" : counted(number, "trade")}`;

/** Control characters are written in hex, so that they can be seen and can reorder nothing. */
export function printable(value) {
  if (typeof value === "number") return count(value);
  const inHex = (character) => `\\x${character.codePointAt(0).toString(16).padStart(2, "0")}`;
  return String(value ?? "").replace(/\p{C}/gu, inHex);
}

export function someOf(names, most) {
  const rest = names.length - most;
  return names.slice(0, most).join(", ") + (rest > 0 ? ` and ${count(rest)} more` : "");
}

function clockIn(timeZone) {
  const fields = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
  return {
    time: new Intl.DateTimeFormat("en-US", { ...fields, timeZone, timeZoneName: "short" }),
    date: new Intl.DateTimeFormat("en-US", { month: "short", day: "numeric", year: "numeric", timeZone }),
  };
}

export function useClock({ timezone, time }) {
  try {
    if (timezone !== zone) clock = clockIn(timezone);
  } catch {
    clock = clockIn("UTC"); // the browser does not know the venue's zone
  }
  [zone, today] = [timezone, clock.date.format(new Date(time))];
}

/** In the venue's zone, and labelled with it. It has its date, unless that is the venue's today. */
export function timeOf(moment) {
  const [date, time] = [clock.date, clock.time].map((format) => format.format(new Date(moment)));
  return date === today ? time : `${date} ${time}`;
}
