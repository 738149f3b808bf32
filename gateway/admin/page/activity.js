// What has just happened: trades, problems and preventions, and the most active symbols.
import { Table, setText } from "./table.js";
import { byId, count, timeOf } from "./text.js";

const ROWS = matchMedia("(min-width: 1000px)").matches ? 10 : 5;
const time = { name: "time", kind: "word", label: "", value: (event) => timeOf(event.at ?? event.time) };
const symbol = { name: "symbol", kind: "symbol", label: "" };
const shares = { name: "shares", kind: "number", label: "" };

function party(name, side) {
  const value = (trade) => (trade[`${side}_port`] ? `${trade[`${side}_port`]} ${trade[`${side}_token`]}` : "(away)");
  return { name, kind: "prose", value, tone: (trade) => (trade.incoming_side === side ? "name" : "") };
}

const matchOf = ({ match, cross, broken }) => `${match}${cross ? ` ${cross} cross` : ""}${broken ? " broken" : ""}`;

const trades = new Table(
  byId("trades"),
  [
    time,
    symbol,
    shares,
    { name: "price", kind: "number", label: "at" },
    party("buyer", "buy"),
    party("seller", "sell"),
    { name: "match", kind: "number", value: matchOf, tone: (trade) => (trade.cross ? "notice" : "") },
  ],
  { rows: ROWS, rowClass: (trade) => (trade.broken ? "broken" : "") },
);

const mostActive = new Table(
  byId("most-active"),
  [
    symbol,
    { name: "last", kind: "number", tone: (row) => ["bad", "", "good"][Math.sign(row.last - row.first) + 1] },
    shares,
    { name: "trades", kind: "number" },
  ],
  { rows: ROWS },
);

const problems = new Table(
  byId("problems"),
  [
    time,
    { name: "port", kind: "port", label: "", tone: () => "name" },
    { name: "kind", kind: "word", label: "", tone: () => "notice" },
    {
      name: "problem",
      kind: "prose",
      label: "",
      value: (row) => row.problem + (row.count > 1 ? ` (${count(row.count)} times)` : ""),
    },
  ],
  { rows: 4 },
);

const preventions = new Table(
  byId("preventions"),
  [
    time,
    symbol,
    { name: "prevented", kind: "word", label: "", value: (row) => `${count(row.shares)} at ${row.price}` },
    { name: "incoming", kind: "prose" },
    { name: "resting", kind: "prose" },
    { name: "method", kind: "word", label: "" },
  ],
  { rows: 4 },
);

export function showActivity(state) {
  trades.show(state.trades);
  mostActive.show(state.most_active);
  problems.show([...state.problems].reverse());
  const leftOut = state.problems.reduce((sum, row) => sum + row.left_out, 0);
  setText(byId("problems-left-out"), leftOut ? `${count(leftOut)} earlier not listed` : "");
  preventions.show(state.preventions);
}
