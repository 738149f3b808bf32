// The ports, with those that need a look first.
import { Table, port as portName, setText } from "./table.js";
import { byId, count, toneOf } from "./text.js";

const table = new Table(
  byId("ports"),
  [
    portName,
    { name: "state", kind: "word", label: "", tone: (port) => toneOf(port.state) },
    { name: "protocol", kind: "word", label: "" },
    { name: "listen", kind: "word", value: (port) => String(port.listen ?? "") },
    { name: "mpid" },
    { name: "group", value: (port) => port.group_id },
    { name: "aiq" },
    { name: "problems", kind: "number", value: (port) => port.problems || "", tone: () => "notice" },
    { name: "open orders", kind: "number", value: (port) => port.open_orders },
    { name: "received", kind: "number" },
    { name: "sent", kind: "number", value: (port) => port.sent ?? "" },
    { name: "peer" },
  ],
  { rows: 12 },
);

function rankOf(port) {
  if (port.problems || !["connected", "listening"].includes(port.state)) return 0;
  if (port.state === "connected") return 1;
  return port.open_orders || port.received ? 2 : 3;
}

export function showPorts(ports, search) {
  const found = search?.ports;
  const connected = ports.filter((port) => port.state === "connected").length;
  const share = found ? `${count(found.length)} of ${count(ports.length)} match` : `${count(connected)} of ${count(ports.length)} connected`;
  setText(byId("port-count"), share);
  table.show(found ?? [...ports].sort((one, other) => rankOf(one) - rankOf(other)));
}
