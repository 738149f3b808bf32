// The search over symbols and ports. It runs in the browser, so it costs the venue nothing.
import { setText, symbolButton } from "./table.js";
import { byId, count } from "./text.js";

const SYMBOLS_SHOWN = 24;

const query = () => byId("search").value.trim().toUpperCase();

/** An exact match first, then those that begin with the query. */
function matches(items, namesOf) {
  const wanted = query();
  const [exact, beginning, within] = [[], [], []];
  for (const item of items) {
    const names = namesOf(item).map((name) => name.toUpperCase());
    if (names.includes(wanted)) exact.push(item);
    else if (names.some((name) => name.startsWith(wanted))) beginning.push(item);
    else if (names.some((name) => name.includes(wanted))) within.push(item);
  }
  return [...exact, ...beginning, ...within];
}

/** Null if nothing is being searched for. */
export function findPorts(ports) {
  const namesOf = (port) => [port.port, String(port.listen ?? ""), ...port.mpid.split(" ")];
  const found = query() ? matches(ports, namesOf) : null;
  document.body.classList.toggle("finds-ports", Boolean(found?.length));
  return found;
}

/** The port whose whole name is being searched for, or else "". */
export function portNamed(ports) {
  return ports.find(({ port }) => port.toUpperCase() === query())?.port ?? "";
}

/** Returns the best match, if there is one, and whether it is the whole query. */
export function showSymbolsFound(symbols) {
  const found = query() ? matches(symbols, (symbol) => [symbol]) : [];
  byId("found").hidden = !query();
  document.body.classList.toggle("finds-symbols", found.length > 0);
  const cutShort = found.length > SYMBOLS_SHOWN ? `; the first ${SYMBOLS_SHOWN} are shown` : "";
  setText(byId("found-count"), `${count(found.length)} of ${count(symbols.length)} match${cutShort}`);
  byId("found-symbols").replaceChildren(...found.slice(0, SYMBOLS_SHOWN).map(symbolButton));
  return { best: found[0], isExact: found[0]?.toUpperCase() === query() };
}
