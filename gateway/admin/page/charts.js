// The price chart and the depth chart, drawn at the size that their elements have.
import { count, timeOf } from "./text.js";

const MARGIN = { top: 10, right: 8, bottom: 22 };
const CHARACTER_WIDTH = 7;
const GRID_LINES = 4;
const FAR = 20;
const LINE_HEIGHT = 13;
const ROUNDING = 1e-6; // 150.08 / 0.02 is a little over 7504

function add(svg, tag, attributes, text = "") {
  const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
}

function sayInstead(svg, text) {
  svg.replaceChildren();
  add(svg, "text", { x: "50%", y: "50%", "text-anchor": "middle" }, text);
}

/** Round numbers from `low` or less to `high` or more, at least `finest` apart. */
function ticks(low, high, finest) {
  const rough = Math.max((high - low) / GRID_LINES, finest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= rough * 0.999);
  const flat = low === high ? 1 : 0;
  const first = Math.max(0, Math.floor(low / step + ROUNDING) - flat);
  return Array.from({ length: Math.ceil(high / step - ROUNDING) + flat - first + 1 }, (_, at) => (first + at) * step);
}

/** Draws the grid and its labels. Returns the functions that place a value across and up. */
function frame(svg, [from, to], [fromLabel, toLabel], levels, labelOf) {
  const { width, height } = svg.getBoundingClientRect();
  const left = CHARACTER_WIDTH * (labelOf(levels.at(-1)).length + 1);
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (value) => left + (right - left) * (to === from ? 1 : (value - from) / (to - from));
  const y = (value) => bottom - ((bottom - MARGIN.top) * (value - levels[0])) / (levels.at(-1) - levels[0]);
  svg.replaceChildren();
  for (const level of levels) {
    add(svg, "line", { x1: left, x2: right, y1: y(level), y2: y(level) });
    add(svg, "text", { x: left - 5, y: y(level) + 4, "text-anchor": "end" }, labelOf(level));
  }
  add(svg, "text", { x: left, y: height - 5 }, fromLabel);
  add(svg, "text", { x: right, y: height - 5, "text-anchor": "end" }, toLabel);
  return { x, y };
}

/**
 * `history` has pairs of seconds since 1970 and a price. A price holds until the next.
 * `limits` has pairs of a name and a price, the upper first: the bands or collars that hold now.
 * The axis fits the prices, so a limit that lies beyond it gets an arrow in place of its line.
 */
export function drawPrices(svg, history, now, limits) {
  if (!history.length && !limits.length) return sayInstead(svg, "No trades to show");
  const prices = history.map(([, price]) => Number(price));
  const shown = history.length ? prices : limits.map(([, price]) => Number(price));
  const decimals = [...history, ...limits].some(([, price]) => /\.\d{4}$/.test(price)) ? 4 : 2;
  const levels = ticks(Math.min(...shown), Math.max(...shown), 10 ** -decimals);
  const span = history.length ? [history[0][0], Math.max(now, history.at(-1)[0], history[0][0] + limits.length)] : [now - 60, now];
  const labels = span.map((second) => timeOf(1000 * second));
  const { x, y } = frame(svg, span, labels, levels, (price) => price.toFixed(decimals));
  limits.forEach(([name, price], at) => {
    const [left, right, level] = [x(span[0]), x(span[1]), Math.min(Math.max(price, levels[0]), levels.at(-1))];
    const isOnTheAxis = Math.abs(level - price) < 10 ** -decimals / 2;
    // Between the two limits, and apart even if both lie beyond one edge.
    const beside = at ? Math.max(y(level), MARGIN.top + 3 * LINE_HEIGHT) - 5 : Math.min(y(level), y(levels[0]) - 3 * LINE_HEIGHT) + LINE_HEIGHT;
    const label = { x: left + (isOnTheAxis ? 4 : 16), y: beside };
    if (isOnTheAxis) add(svg, "line", { class: "limit", x1: left, x2: right, y1: y(level), y2: y(level) });
    else add(svg, "text", { class: "arrow", x: left + 4, y: label.y }, price > level ? "↑" : "↓");
    add(svg, "text", { class: "limit", ...label }, `${name} ${price}`);
  });
  if (!history.length) return;
  const steps = history.map(([second], at) => `H${x(second)}V${y(prices[at])}`).join("");
  add(svg, "path", { class: "price", d: `M${x(span[0])},${y(prices[0])}${steps}H${x(span[1])}` });
  add(svg, "circle", { class: "price", cx: x(history.at(-1)[0]), cy: y(prices.at(-1)), r: 3 });
}

/** Without the levels that lie so far behind the rest that they would leave those no room. */
function near(side) {
  const behindTheBest = (at) => Math.abs(side[at].price - side[0].price);
  const far = side.findIndex((_, at) => at > 1 && behindTheBest(at) > FAR * behindTheBest(at - 1));
  return far < 0 ? side : side.slice(0, far);
}

/** At each price, the shares that an order with that limit would reach. A crossed book's sides overlap. */
export function drawDepth(svg, ...sides) {
  const [bids, offers] = sides.map(near);
  const byPrice = [...bids, ...offers].sort((one, other) => one.price - other.price);
  if (!byPrice.length) return sayInstead(svg, "No displayed orders");
  const total = (side) => side.reduce((sum, level) => sum + level.shares, 0);
  const [low, high] = [byPrice[0].price, byPrice.at(-1).price];
  const margin = (high - low) / 20 || 1; // so that the last level has a width
  const span = [low - margin, Number(high) + margin];
  const levels = ticks(0, Math.max(total(bids), total(offers)), 1);
  const { x, y } = frame(svg, span, [low, high], levels, count);
  for (const [side, edge, tone] of [[bids, span[0], "good"], [offers, span[1], "bad"]]) {
    if (!side.length) continue;
    const steps = side.map(({ price }, at) => `H${x(price)}V${y(total(side.slice(0, at + 1)))}`).join("");
    add(svg, "path", { class: `area ${tone}`, d: `M${x(side[0].price)},${y(0)}${steps}H${x(edge)}V${y(0)}` });
  }
}
