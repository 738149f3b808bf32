// Asks the venue for its state each second, and hands that to the parts of the page.
import { showActivity } from "./activity.js";
import { showFirms } from "./firms.js";
import { showMarket } from "./market.js";
import { showPorts } from "./ports.js";
import { findPorts, portNamed, showSymbolsFound } from "./search.js";
import { showBadge, showStatus } from "./status.js";
import { setText } from "./table.js";
import { byId, useZone } from "./text.js";

const REFRESH_MS = 1000;
let state = null;
let symbols = [];
let shownConfig = "";
let chosenSymbol = ""; // while there is none, the venue picks a busy one

async function get(path) {
  const url = new URL(path, location.href);
  url.username = url.password = ""; // fetch refuses an address that holds a login
  return (await fetch(url, { signal: AbortSignal.timeout(5 * REFRESH_MS) })).json();
}

async function keepConfigFresh({ session, config_revision }) {
  const wanted = `${session} ${config_revision}`;
  if (wanted === shownConfig) return;
  const config = await get("config.json");
  [symbols, shownConfig] = [config.symbols, wanted];
  showFirms(config);
  showSymbolsFound(symbols);
}

function show() {
  if (!state) return;
  showActivity(state);
  showPorts(state.ports, findPorts(state.ports));
  showMarket(state, symbols);
}

async function refresh() {
  const [asked, port] = [chosenSymbol, state ? portNamed(state.ports) : ""];
  try {
    const answer = await get(`state.json?${new URLSearchParams({ symbol: asked, port })}`);
    await keepConfigFresh(answer.status);
    if (asked !== chosenSymbol) return; // a later request has the symbol that is wanted
    state = answer;
  } catch {
    return showBadge("not answering", "bad");
  }
  // Stay with the first that has traded, so that the charts do not jump from symbol to symbol.
  if (state.prices && state.book.bids.length + state.book.offers.length) chosenSymbol = state.book.symbol;
  setText(byId("trades-of"), port && ` of ${port}`);
  useZone(state.status.timezone);
  showStatus(state.status);
  show();
}

async function keepRefreshing() {
  try {
    await refresh();
  } finally {
    setTimeout(keepRefreshing, REFRESH_MS);
  }
}

function choose(symbol) {
  chosenSymbol = symbol;
  refresh();
}

function search(takeTheBest) {
  const { best, isExact } = showSymbolsFound(symbols);
  if (best && (isExact || takeTheBest)) choose(best);
  show();
}

byId("search").addEventListener("input", () => search(false));
byId("search").addEventListener("keydown", ({ key }) => key === "Enter" && search(true));
byId("symbol").addEventListener("change", ({ target }) => choose(target.value));
document.addEventListener("click", ({ target }) => {
  if (!target.matches("button.choose")) return;
  choose(target.textContent);
  byId("market").scrollIntoView({ block: "nearest" });
});
window.addEventListener("resize", show);
keepRefreshing();
