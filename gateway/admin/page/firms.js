// Who trades with whom, one firm at a time.
import { Table } from "./table.js";
import { byId, count, toneOf } from "./text.js";
import { changeView, view } from "./view.js";

const MATRIX_PORTS = 4; // a larger one would not fit a phone
let config = { firms: {} };

function showMatrix(element, outcomes, ports) {
  const resting = ports.map((name) => ({
    name,
    value: (incoming) => outcomes[incoming][name].replaceAll("_", " "), // so that it wraps between words
    tone: (incoming) => toneOf(outcomes[incoming][name]),
  }));
  element.className = "matrix";
  new Table(element, [{ name: "incoming \\ resting", value: (port) => port }, ...resting]).show(ports);
}

/** `alike` gives the other ports for which one stands, in a firm that has very many. */
function showList(element, outcomes, ports, alike = {}) {
  const named = (some) => some.flatMap((port) => [port, ...(alike[port] ?? [])]).join(", ") || "none";
  const keptFrom = (incoming) => ports.filter((resting) => outcomes[incoming][resting] !== "trade");
  const tradesWith = (incoming) => ports.filter((resting) => outcomes[incoming][resting] === "trade");
  const columns = [
    { name: "incoming", kind: "port", label: "", value: (port) => named([port]), tone: () => "name" },
    { name: "method", kind: "word", value: (port) => outcomes[port][keptFrom(port)[0]], tone: () => "notice" },
    { name: "is kept from", kind: "prose", value: (port) => named(keptFrom(port)) },
    { name: "trades with", kind: "prose", value: (port) => named(tradesWith(port)) },
  ];
  element.className = "stacks";
  new Table(element, columns, { rows: 5 }).show(ports);
}

function showFirm() {
  const firm = byId("firm").value;
  const [outcomes, abridged] = [config.firms[firm] ?? {}, config.abridged?.[firm]];
  const ports = Object.keys(outcomes);
  const table = document.createElement("table");
  (abridged || ports.length > MATRIX_PORTS ? showList : showMatrix)(table, outcomes, ports, abridged?.stands_for);
  byId("firms").replaceChildren(table);
  if (abridged?.ports_left_out) {
    const textContent = `${count(abridged.ports_left_out)} more ports do not fit here. Open any port to see whom it is kept from.`;
    byId("firms").append(Object.assign(document.createElement("p"), { textContent, className: "faint" }));
  }
}

/** The firm with the most ports comes first. */
export function showFirms(newConfig) {
  config = newConfig;
  const sizeOf = (firm) => Object.keys(config.firms[firm]).length;
  const firms = Object.keys(config.firms).sort((one, other) => sizeOf(other) - sizeOf(one));
  byId("firm").replaceChildren(...firms.map((firm) => new Option(firm, firm, false, firm === view.firm)));
  showFirm();
}

byId("firm").addEventListener("change", ({ target }) => {
  changeView({ firm: target.value });
  showFirm();
});
