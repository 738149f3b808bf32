// Where one symbol stands under the day's rules: its crosses, its bands, its reopening and its imbalance.
import { setText } from "./table.js";
import { byId, count, timeOf } from "./text.js";

const rangeOf = (limits, whyNone) => (limits ? `${limits.lower} to ${limits.upper}, from ${limits.reference}` : `none: ${whyNone}`);

function reopeningFacts({ cross, at, collars, why_no_collars }) {
  return [
    ["Reopens", at ? `${cross} cross at ${timeOf(at)}` : "not before the day ends"],
    ["Collars", rangeOf(collars, why_no_collars)],
  ];
}

function imbalanceFacts({ cross, at, paired, shares, side, reference, near, far }) {
  const left = shares ? `${count(shares)} to ${side}` : "none";
  const facts = [[`Imbalance for the ${cross} cross, at ${timeOf(at)}`, left]];
  if (reference) facts.push(["Paired", `${count(paired)} at ${reference}`]);
  if (cross !== "halt" && (near || far)) facts.push(["Near price", near ?? "none"], ["Far price", far ?? "none"]);
  return facts;
}

function crossFact({ cross, at, price, shares }) {
  return [`${cross[0].toUpperCase()}${cross.slice(1)} cross, ${timeOf(at)}`, `${count(shares)} at ${price}`];
}

function factsOf(book, crosses) {
  const facts = book.previous_close ? [["Previous close", book.previous_close]] : [];
  facts.push(...crosses.map(crossFact));
  if ((book.bands || book.why_no_bands) && !book.reopening) facts.push(["Bands", rangeOf(book.bands, book.why_no_bands)]);
  if (book.limit_state) facts.push([`At the ${book.limit_state.band} band`, `since ${timeOf(book.limit_state.since)}`]);
  if (book.reopening) facts.push(...reopeningFacts(book.reopening));
  if (book.imbalance) facts.push(...imbalanceFacts(book.imbalance));
  return facts;
}

/** The lines to draw on the price chart. */
export function limitsOf(book) {
  const [name, limits] = book.bands ? ["band", book.bands] : ["collar", book.reopening?.collars];
  return limits ? ["upper", "lower"].map((edge) => [`${edge} ${name}`, limits[edge]]) : [];
}

export function showSymbolStatus(book, crosses) {
  byId("trading").hidden = !book.reopening;
  setText(byId("trading"), book.reopening ? book.trading : "");
  byId("short-sale-test").hidden = (book.short_sale_test ?? "off") === "off";
  const [list, facts] = [byId("symbol-status"), factsOf(book, crosses)];
  list.hidden = !facts.length;
  while (list.children.length > facts.length) list.lastChild.remove();
  facts.forEach((fact, at) => {
    const pair = list.children[at] ?? list.appendChild(document.createElement("div"));
    if (!pair.children.length) pair.append(document.createElement("dt"), document.createElement("dd"));
    fact.forEach((text, part) => setText(pair.children[part], text));
  });
}
