// The search. Symbols, ports and firms are found here, and the venue finds orders and their events.
import { nameButton, setText } from "./table.js";
import { byId, count, printable } from "./text.js";

const SYMBOLS_SHOWN = 24;
const main = document.querySelector("main");
const USUAL_ORDER = [...main.children];

/** An exact match first, then those that begin with the text. */
function matches(text, items, namesOf) {
  const wanted = text.toUpperCase();
  const [exact, beginning, within] = [[], [], []];
  for (const item of items) {
    const names = namesOf(item).map((name) => name.toUpperCase());
    if (names.includes(wanted)) exact.push(item);
    else if (names.some((name) => name.startsWith(wanted))) beginning.push(item);
    else if (names.some((name) => name.includes(wanted))) within.push(item);
  }
  return [...exact, ...beginning, ...within];
}

/** Null if there is no text. `port` is the one with exactly that name, and `found` the venue's answer, once it has come. */
export function lookUp(text, { ports }, symbols, found) {
  if (!text) return null;
  const port = ports.find((each) => each.port === text);
  return {
    text,
    port,
    ports: port ? [port] : matches(text, ports, (each) => [each.port, String(each.listen ?? ""), ...each.mpid.split(" ")]),
    symbols: port ? [] : matches(text, symbols, (symbol) => [symbol]),
    found: found.text === text ? found : null,
  };
}

/** What a search finds comes first. The sections themselves move, so that Tab follows the eye. */
function arrange(search) {
  const first = search ? ["found", search.symbols.length && "market", search.ports.length && "port-list"] : [];
  const sections = [...new Set([...first.filter(Boolean).map(byId), ...USUAL_ORDER])];
  sections.forEach((section, at) => section === main.children[at] || main.children[at].before(section));
}

function showSymbols(found, symbols) {
  const cutShort = found.length > SYMBOLS_SHOWN ? `; the first ${SYMBOLS_SHOWN} are shown` : "";
  setText(byId("found-count"), found.length ? `Symbols: ${count(found.length)} of ${count(symbols.length)} match${cutShort}` : "");
  const [list, shown] = [byId("found-symbols"), found.slice(0, SYMBOLS_SHOWN)];
  const before = [...list.children].map((button) => button.textContent);
  if (String(before) !== String(shown)) list.replaceChildren(...shown.map((symbol) => nameButton("symbol", symbol)));
}

export function showSearch(search, symbols) {
  byId("found").hidden = !search;
  document.body.classList.toggle("searching", Boolean(search));
  arrange(search);
  for (const scope of document.querySelectorAll(".scope")) setText(scope, search?.port ? ` of ${search.text}` : search ? " that match" : "");
  if (!search) return;
  setText(byId("found-title"), search.port ? `Port ${search.text}` : `Search for ${printable(search.text)}`);
  const keptFrom = Object.entries(search.found?.kept_from ?? {});
  setText(byId("kept-from"), keptFrom.map(([mpid, ports]) => `Its incoming ${mpid} orders are kept from those of ${ports.join(", ")}.`).join(" "));
  showSymbols(search.symbols, symbols);
}
