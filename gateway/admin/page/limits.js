// The firms that are near their gross limit, or whose ports a search has found.
import { Table, setText } from "./table.js";
import { byId, counted } from "./text.js";

const dollars = (name, field = name) => ({
  name,
  kind: "number",
  value: (firm) => Number(firm[field]).toLocaleString("en-US", { style: "currency", currency: "USD" }),
});

const table = new Table(
  byId("limits"),
  [
    { name: "firm", kind: "word", label: "", opens: "search", value: (firm) => firm.mpid, tone: () => "name" },
    { name: "used", kind: "number", value: ({ used }) => `${used}%`, tone: (firm) => (firm.near_limit ? "name notice" : "") },
    dollars("gross"),
    dollars("limit", "max_gross_notional"),
    dollars("filled"),
    dollars("open"),
  ],
  { rows: 5 },
);

export function showLimits(firms, search) {
  const mpids = new Set(search?.ports.flatMap((port) => port.mpid.split(" ")));
  const shown = firms.filter((firm) => firm.used !== null && (search ? mpids.has(firm.mpid) : firm.near_limit));
  const near = shown.filter((firm) => firm.near_limit).length;
  byId("limit-list").hidden = !shown.length;
  byId("limit-list").classList.toggle("warns", near > 0);
  setText(byId("limits-note"), near ? `${counted(near, "firm")} near the gross limit` : "");
  table.show(shown.sort((one, other) => other.used - one.used));
}
