// One symbol: its prices and its displayed book.
import { drawDepth, drawPrices } from "./charts.js";
import { limitsOf, showSymbolStatus } from "./symbol_status.js";
import { Table, setText } from "./table.js";
import { byId, counted, firstTrades } from "./text.js";
import { view } from "./view.js";

const MENU_SYMBOLS = 50;
const depth = new Table(byId("depth"), [
  { name: "shares", kind: "number", value: ({ bid }) => bid?.shares },
  { name: "bid", kind: "number", value: ({ bid }) => bid?.price, tone: () => "good" },
  { name: "offer", kind: "number", value: ({ offer }) => offer?.price, tone: () => "bad" },
  { name: "shares", kind: "number", value: ({ offer }) => offer?.shares },
]);

/** A long list of symbols is left to the search. */
function showMenu({ book, most_active }, symbols) {
  const menu = byId("symbol");
  const offered = symbols.length > MENU_SYMBOLS ? most_active.map((row) => row.symbol) : symbols;
  const names = [...new Set([book.symbol, ...offered])].sort();
  const shown = [...menu.options].map((option) => option.value);
  const isInUse = document.activeElement === menu && shown.includes(book.symbol);
  if (!isInUse && String(shown) !== String(names)) menu.replaceChildren(...names.map((name) => new Option(name, name)));
  if (![book.symbol, view.symbol].includes(menu.value)) menu.value = book.symbol;
}

export function showMarket(state, symbols) {
  const { book, prices, crosses, status, trades_not_seen } = state;
  showMenu(state, symbols);
  byId("halted").hidden = !book.halted;
  setText(byId("halted"), book.halt_code ? `halted (${book.halt_code})` : "halted");
  showSymbolStatus(book, crosses);
  const facts = prices
    ? [`last ${prices.last}`, `low ${prices.low}`, `high ${prices.high}`, counted(prices.shares, "share"), counted(prices.trades, "trade")]
    : [book.last_trade && `last ${book.last_trade}`].filter(Boolean);
  if (prices && trades_not_seen) facts.push(`without ${firstTrades(trades_not_seen)}`);
  setText(byId("prices"), facts.join(" · "));
  drawPrices(byId("price-chart"), prices?.history ?? [], Math.floor(new Date(status.time) / 1000), limitsOf(book));
  drawDepth(byId("depth-chart"), book.bids, book.offers);
  const overlap = book.bids[0]?.price - book.offers[0]?.price;
  setText(byId("crossed"), overlap > 0 ? "crossed" : overlap === 0 ? "locked" : "");
  const length = Math.max(book.bids.length, book.offers.length);
  depth.show(Array.from({ length }, (_, level) => ({ bid: book.bids[level], offer: book.offers[level] })));
}
