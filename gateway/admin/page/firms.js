// Who trades with whom, one firm at a time.
import { Table } from "./table.js";
import { byId, someOf, toneOf } from "./text.js";

const MATRIX_PORTS = 4; // a larger one would not fit a phone
const NAMES_SHOWN = 12;
let config = { firms: {} };

function showMatrix(element, outcomes, ports) {
  const resting = ports.map((name) => ({
    name,
    value: (incoming) => outcomes[incoming][name],
    tone: (incoming) => toneOf(outcomes[incoming][name]),
  }));
  element.className = "matrix";
  new Table(element, [{ name: "incoming \\ resting", value: (port) => port }, ...resting]).show(ports);
}

function showList(element, outcomes, ports) {
  const rows = ports.map((incoming) => {
    const keptFrom = ports.filter((resting) => outcomes[incoming][resting] !== "trade");
    return { incoming, method: outcomes[incoming][keptFrom[0]], keptFrom };
  });
  const columns = [
    { name: "incoming", tone: () => "name" },
    { name: "method", kind: "word", tone: () => "notice" },
    { name: "is kept from", kind: "prose", value: (row) => someOf(row.keptFrom, NAMES_SHOWN) || "none" },
  ];
  element.className = "stacks";
  new Table(element, columns, { rows: 5 }).show(rows);
}

function showFirm() {
  const firm = byId("firm").value;
  const outcomes = config.firms[firm] ?? {};
  const ports = Object.keys(outcomes);
  const table = document.createElement("table");
  (ports.length > MATRIX_PORTS ? showList : showMatrix)(table, outcomes, ports);
  byId("firms").replaceChildren(table);
  const leftOut = config.abridged?.[firm]?.ports_left_out;
  if (leftOut !== undefined) {
    const textContent = `Each port stands for all with its settings${leftOut ? `; ${leftOut} ports are left out` : ""}`;
    byId("firms").append(Object.assign(document.createElement("p"), { textContent, className: "faint" }));
  }
}

/** The firm with the most ports comes first. */
export function showFirms(newConfig) {
  config = newConfig;
  const chosen = byId("firm").value;
  const sizeOf = (firm) => Object.keys(config.firms[firm]).length;
  const firms = Object.keys(config.firms).sort((one, other) => sizeOf(other) - sizeOf(one));
  byId("firm").replaceChildren(...firms.map((firm) => new Option(firm, firm, false, firm === chosen)));
  showFirm();
}

byId("firm").addEventListener("change", showFirm);
