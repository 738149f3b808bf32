// Every value goes in through textContent: tokens are clients' text.
"use strict";

const REFRESH_MS = 1000;
const TONES = { open: "good", accessible: "good", connected: "good", trade: "good", listening: "", disabled: "bad" };
const byId = (id) => document.getElementById(id);
const toneOf = (word) => TONES[word] ?? "notice";
let shownConfig = "";

function fill(table, headings, rows, isToned = () => false) {
  table.replaceChildren();
  const head = table.createTHead().insertRow();
  for (const heading of headings) {
    head.appendChild(document.createElement("th")).textContent = heading;
  }
  const body = table.createTBody();
  for (const values of rows) {
    const row = body.insertRow();
    values.forEach((value, column) => {
      const cell = row.insertCell();
      cell.textContent = typeof value === "number" ? value.toLocaleString("en-US") : value;
      if (isToned(column)) cell.className = toneOf(value);
    });
  }
  if (!rows.length) {
    const cell = body.insertRow().insertCell();
    Object.assign(cell, { textContent: "None", colSpan: headings.length, className: "empty" });
  }
  return table;
}

function fillRecords(id, records, keys) {
  const rows = records.map((record) => keys.map((key) => record[key]));
  const headings = keys.map((key) => key.replace("_", " "));
  fill(byId(id), headings, rows, (column) => keys[column] === "state");
}

function showConfig({ symbols, firms, abridged = {} }, symbol) {
  const options = symbols.map((name) => new Option(name, name, false, name === symbol));
  byId("symbol").replaceChildren(...options);
  const tables = Object.entries(firms).map(([firm, table]) => {
    const ports = Object.keys(table);
    const rows = ports.map((incoming) => [incoming, ...ports.map((port) => table[incoming][port])]);
    const headings = [`${firm}: incoming \\ resting`, ...ports];
    const element = fill(document.createElement("table"), headings, rows, (column) => column > 0);
    if (firm in abridged) {
      const leftOut = abridged[firm].ports_left_out;
      element.createCaption().textContent =
        `Each port stands for all with its settings${leftOut ? `; ${leftOut} ports are left out` : ""}`;
    }
    return element;
  });
  byId("firms").replaceChildren(...tables);
}

function showDepth({ bids, offers }) {
  const rows = Array.from({ length: Math.max(bids.length, offers.length) }, (_, level) => {
    const [bid, offer] = [bids[level] ?? {}, offers[level] ?? {}];
    return [bid.shares ?? "", bid.price ?? "", offer.price ?? "", offer.shares ?? ""];
  });
  fill(byId("depth"), ["shares", "bid", "offer", "shares"], rows);
}

function showState(state, tone) {
  Object.assign(byId("state"), { textContent: state, className: `badge ${tone}` });
  document.body.classList.toggle("stale", tone === "bad");
}

function showStatus(status) {
  document.title = byId("venue").textContent = status.venue;
  const state = status.role === "standby" ? `standby, ${status.lag} behind` : status.state;
  showState(status.journal === "ok" ? state : status.journal, status.journal === "ok" ? toneOf(state) : "bad");
  byId("routing").hidden = !(status.away.length || status.legs.length);
  const away = status.away.map((v) => ({ ...v, state: v.accessible ? "accessible" : "inaccessible" }));
  fillRecords("away", away, ["venue", "state", "cause"]);
  fillRecords("legs", status.legs, ["leg", "state", "venue", "symbol", "side", "price", "shares"]);
  const stopped = ["halted", "blocked"].filter((kind) => status[kind].length);
  byId("summary").textContent = [
    `session ${status.session}`,
    status.time.slice(11, 19),
    `${status.open_orders.toLocaleString("en-US")} open orders`,
    `config revision ${status.config_revision}`,
    ...stopped.map((kind) => `${kind}: ${status[kind].join(", ")}`),
  ].join(" · ");
}

async function get(path) {
  return (await fetch(path, { signal: AbortSignal.timeout(5 * REFRESH_MS) })).json();
}

async function refresh() {
  try {
    const state = await get(`state.json?symbol=${encodeURIComponent(byId("symbol").value)}`);
    const config = `${state.status.session} ${state.status.config_revision}`;
    if (config !== shownConfig) showConfig(await get("config.json"), state.book.symbol);
    shownConfig = config;
    showStatus(state.status);
    showDepth(state.book);
    const ports = state.ports.map((port) => ({ ...port, listen: String(port.listen ?? "") }));
    fillRecords("ports", ports, Object.keys(ports[0] ?? { port: "" }));
    const shared = ["time", "symbol", "shares", "price", "incoming"];
    fillRecords("trades", state.trades, [...shared, "match"]);
    fillRecords("preventions", state.preventions, [...shared, "resting", "method"]);
  } catch {
    showState("not answering", "bad");
  }
}

async function keepRefreshing() {
  await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

byId("symbol").addEventListener("change", refresh);
keepRefreshing();
