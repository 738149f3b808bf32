// The open orders that a search has found.
import { Table, port, setText, symbol } from "./table.js";
import { byId, count } from "./text.js";

const remarksOn = ({ display, waits_for, remarks }) =>
  [display === "hidden" && "hidden", waits_for && `waits for the ${waits_for}`, remarks].filter(Boolean).join(", ");

const table = new Table(
  byId("orders"),
  [
    { name: "order", label: "", value: (order) => order.client_id, tone: () => "name" },
    { ...port, tone: () => "" },
    { name: "side", kind: "word", label: "", value: (order) => order.side.replace("_", " ") },
    symbol,
    { name: "price", kind: "number", label: "at" },
    { name: "open", kind: "number" },
    { name: "filled", kind: "number" },
    { name: "mpid", kind: "word", label: "" },
    { name: "capacity", kind: "word", label: "" },
    { name: "account" },
    { name: "token", value: (order) => (order.token === order.client_id ? "" : order.token) },
    { name: "remarks", label: "", value: remarksOn },
  ],
  { rows: 10 },
);

function noteOn({ port, found: { orders, order_count, is_complete } }) {
  if (!is_complete) return "there are too many to search them all; try ouchgate ctl orders";
  if (!orders.length && !port) return "for an order that has ended: ouchgate audit explain ID";
  return order_count > orders.length ? `${orders.length} of ${count(order_count)}; search for any other` : "";
}

export function showOrders(search) {
  byId("order-list").hidden = !search;
  setText(byId("order-count"), search?.found ? noteOn(search) : "");
  table.show(search?.found?.orders);
}
