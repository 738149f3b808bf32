// Asks the venue for its state each second, and hands that to the parts of the page.
import { showActivity } from "./activity.js";
import { showFirms } from "./firms.js";
import { showLimits } from "./limits.js";
import { showMarket } from "./market.js";
import { showOrders } from "./orders.js";
import { showPorts } from "./ports.js";
import { lookUp, showSearch } from "./search.js";
import { showSilence, showStatus } from "./status.js";
import { byId, useClock } from "./text.js";
import { changeView, readView, view } from "./view.js";

const REFRESH_MS = 1000;
const STATE_PATIENCE_MS = 5000;
const SEARCH_PATIENCE_MS = 60_000; // there may be millions of orders
let state = null;
let symbols = [];
let shownConfig = "";
let found = { text: "" }; // the venue's last answer to a search

async function get(path, query = {}, patience = STATE_PATIENCE_MS) {
  const url = new URL(`${path}?${new URLSearchParams(query)}`, location.href);
  url.username = url.password = ""; // fetch refuses an address that holds a login
  const response = await fetch(url, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw Object.assign(new Error(), { refusal: await response.text() });
  return response.json();
}

async function keepConfigFresh({ process, status }) {
  const wanted = `${process} ${status.session} ${status.config_revision}`;
  if (wanted === shownConfig) return;
  const config = await get("config.json");
  [symbols, shownConfig] = [config.symbols, wanted];
  showFirms(config);
}

function show() {
  if (!state) return;
  const search = lookUp(view.search, state, symbols, found);
  showSearch(search, symbols);
  showLimits(state.firms, search);
  showOrders(search);
  showActivity(state, search);
  showPorts(state.ports, search);
  showMarket(state, symbols);
}

async function refreshState() {
  const { symbol } = view;
  try {
    const answer = await get("state.json", { symbol });
    await keepConfigFresh(answer);
    if (symbol !== view.symbol) return; // the next request has the symbol that is wanted
    state = answer;
  } catch ({ refusal }) {
    return showSilence(state?.status, refusal);
  }
  // Stay with the first that has traded, so that the charts do not jump from symbol to symbol.
  const { prices, book, status } = state;
  if (prices && book.bids.length + book.offers.length) changeView({ symbol: book.symbol });
  useClock(status);
  showStatus(status);
  show();
}

async function refreshSearch() {
  const text = view.search;
  if (!text) return;
  // If the venue has gone, the request for its state says so.
  found = await get("search.json", { for: text }, SEARCH_PATIENCE_MS).then((answer) => ({ ...answer, text }), () => found);
  show();
}

/** One request at a time, however fast the user types. Returns a function that hurries the next. */
function keepDoing(refresh) {
  let [timer, isHurried] = [null, false];
  async function run() {
    [timer, isHurried] = [null, false];
    try {
      await refresh();
    } finally {
      timer = setTimeout(run, isHurried ? 0 : REFRESH_MS);
    }
  }
  run();
  return () => {
    isHurried = true;
    if (timer === null) return;
    clearTimeout(timer);
    run();
  };
}

function showView() {
  if (byId("search").value.trim() !== view.search) byId("search").value = view.search;
  show();
  hurryState();
  hurrySearch();
}

function search(takeTheBest) {
  const text = byId("search").value.trim();
  const best = state && lookUp(text, state, symbols, found)?.symbols[0];
  changeView({ search: text, ...(best && (takeTheBest || best === text.toUpperCase()) && { symbol: best }) });
  showView();
}

/** The focus goes along, so that the keyboard carries on from there. */
function goTo(changes, element) {
  changeView(changes, true);
  showView();
  element.focus();
}

readView();
byId("search").value = view.search;
const [hurryState, hurrySearch] = [refreshState, refreshSearch].map(keepDoing);

byId("search").addEventListener("input", () => search(false));
byId("search").addEventListener("keydown", ({ key }) => key === "Enter" && search(true));
byId("end-search").addEventListener("click", () => goTo({ search: "" }, byId("search")));
byId("symbol").addEventListener("change", ({ target }) => {
  changeView({ symbol: target.value });
  hurryState();
});
document.addEventListener("click", ({ target }) => {
  if (target.matches("button.chooses-symbol")) goTo({ symbol: target.textContent }, byId("market"));
  if (target.matches("button.searches")) goTo({ search: target.textContent }, byId("found"));
});
window.addEventListener("popstate", () => {
  readView();
  showView();
});
window.addEventListener("resize", show);
