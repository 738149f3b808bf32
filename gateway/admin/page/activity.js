// What has just happened: trades, problems and preventions, and the most active symbols.
import { Table, port, setText, symbol } from "./table.js";
import { byId, count, firstTrades, timeOf } from "./text.js";

const ROWS = matchMedia("(min-width: 1000px)").matches ? 10 : 5;
const time = { name: "time", kind: "word", label: "", value: (event) => timeOf(event.at ?? event.time) };
const shares = { name: "shares", kind: "number", label: "" };

/** An order's port, and what its client calls it. */
function party(name, side) {
  return {
    name,
    kind: "prose",
    opens: "search",
    value: (event) => event[`${side}_port`],
    after: (event) => (event[`${side}_port`] ? ` ${event[`${side}_client_id`]}` : "(away)"),
    tone: (event) => (event.incoming_side === side ? "name" : ""),
  };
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
    port,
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
    party("incoming", "incoming"),
    party("resting", "resting"),
    { name: "method", kind: "word", label: "" },
  ],
  { rows: 4 },
);

/** So that an empty or a short list is not taken for the whole day's. */
function olderTrades({ trades_left_out, trades_not_seen }, port) {
  const facts = [
    trades_left_out && `${count(trades_left_out)} earlier not listed.`,
    trades_not_seen && `This leaves out ${firstTrades(trades_not_seen)}.`,
  ].filter(Boolean);
  return facts.length ? `${facts.join(" ")} To see all: ouchgate audit trades${port ? ` --port ${port.port}` : ""}` : "";
}

/** Problems and preventions are known only to the process that met them. */
function caveatOf({ status, has_restarted }) {
  return status.role === "standby" ? "only the leader has these" : has_restarted ? "since the restart or takeover" : "";
}

/** During a search, only what that has found. */
export function showActivity(state, search) {
  const events = search ? search.found ?? {} : { ...state, problems: [...state.problems].reverse() };
  trades.show(events.trades);
  setText(byId("older-trades"), olderTrades(events, search?.port));
  mostActive.show(state.most_active);
  setText(byId("active-note"), state.trades_not_seen ? `without ${firstTrades(state.trades_not_seen)}` : "");
  problems.show(events.problems);
  const leftOut = events.problems?.reduce((sum, row) => sum + row.left_out, 0);
  setText(byId("problems-left-out"), leftOut ? `${count(leftOut)} earlier not listed` : caveatOf(state));
  preventions.show(events.preventions);
  setText(byId("preventions-note"), caveatOf(state) || "the latest");
}
