// An OUCH 4.2 and 5.0 client, and its adapter for `ouchgate certify`.
//
// It trusts nothing from before a break: it logs in for message 1, and works its orders out again.
// It also sends its unanswered orders and replaces again, and the venue ignores those it has had.
const net = require("node:net");
const readline = require("node:readline");

const env = process.env;
const is42 = env.OUCHGATE_PROTOCOL === "ouch42";
const [nameBytes, priceBytes] = is42 ? [14, 4] : [4, 8]; // a token or a UserRefNum
const number = (value, size) => Buffer.from(value.toString(16).padStart(2 * size, "0"), "hex");
const SIDES = { buy: "B", sell: "S", short: "T" };
const CROSSES = { undefined: "N", open: "O", close: "C" };
const LIFETIMES = is42 ? { day: number(99998, 4), ioc: number(0, 4) } : { day: "0", ioc: "3" };
const OFFERED = ["do", "id", "side", "shares", "symbol", "price", "tif", "cross"];
const END_OF_50 = " ".repeat(14) + "\0\0"; // no ClOrdID, and no options

const orders = new Map(); // by the case's id
const named = new Map(); // by each name that it has had or asked for
const unanswered = new Map(); // requests, by name
let session = "";
let line = null; // the socket, while it is logged in

function packet(...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part, "latin1")));
  return Buffer.concat([number(body.length, 2), body]);
}

function connect() {
  const [host, port] = env.OUCHGATE_ADDRESS.split(":");
  const socket = net.connect({ host, port, noDelay: true });
  const silence = setTimeout(() => socket.destroy(), 5000);
  let buffer = Buffer.alloc(0);
  const login = env.OUCHGATE_USERNAME.padEnd(6) + env.OUCHGATE_PASSWORD.padEnd(10);
  socket.write(packet("L", login, session.padStart(10), "1".padStart(20)));
  socket.on("data", (data) => {
    silence.refresh();
    buffer = Buffer.concat([buffer, data]);
    while (buffer.length >= 2 && buffer.length >= 2 + buffer.readUInt16BE()) {
      const end = 2 + buffer.readUInt16BE();
      const [kind, payload] = [buffer.toString("latin1", 2, 3), buffer.subarray(3, end)];
      buffer = buffer.subarray(end);
      if (kind === "S") take(payload);
      if (kind === "A") {
        [line, session] = [socket, payload.toString("latin1", 0, 10)];
        for (const order of orders.values()) Object.assign(order, { open: 0, fills: new Map() });
        for (const request of unanswered.values()) socket.write(request);
      }
    }
  });
  socket.on("error", () => {}); // "close" follows
  socket.on("close", () => {
    clearTimeout(silence);
    line = null;
    setTimeout(connect, 200);
  });
}

function take(message) {
  const kind = message.toString("latin1", 0, 1);
  const start = kind === "U" && !is42 ? 13 : 9; // 5.0's Replaced has the old name first
  const name = message.toString("latin1", start, start + nameBytes);
  const [order, body] = [named.get(name), message.subarray(start + nameBytes)];
  if (!order) return; // a system event
  unanswered.delete(name);
  if (kind === "A" || kind === "U") {
    const isDead = body[is42 ? 41 : 34] === "D".charCodeAt();
    Object.assign(order, { name, open: isDead ? 0 : body.readUInt32BE(1) });
  }
  if ("CDEG".includes(kind)) order.open -= body.readUInt32BE(); // cancelled, prevented or executed
  if ("EG".includes(kind)) order.fills.set(body.readBigUInt64BE(5 + priceBytes), body.readUInt32BE());
  if (kind === "B") order.fills.delete(body.readBigUInt64BE());
}

function send(order, make) {
  const count = named.size + 1;
  const name = is42 ? String(count).padEnd(14) : number(count, 4).toString("latin1");
  named.set(name, order);
  order.name ??= name;
  unanswered.set(name, packet("U", ...make(name)));
  line?.write(unanswered.get(name));
}

function obey(asked) {
  if (asked.do === "report") {
    const filled = (order) => [...order.fills.values()].reduce((sum, shares) => sum + shares, 0);
    const rows = [...orders].map(([id, order]) => [id, { open: order.open, filled: filled(order) }]);
    return { orders: Object.fromEntries(rows) };
  }
  const isOffered = Object.keys(asked).every((key) => OFFERED.includes(key));
  const [lifetime, cross] = [LIFETIMES[asked.tif ?? "day"], CROSSES[asked.cross]];
  if (!(isOffered && lifetime && cross)) return { unsupported: true };
  const dollars = asked.price === "market" ? 0x7fffffff : Math.round((asked.price ?? 0) * 10000);
  const [shares, price] = [number(asked.shares ?? 0, 4), number(dollars, priceBytes)];
  if (asked.do === "enter") orders.set(asked.id, { lifetime, open: 0, fills: new Map() });
  const order = orders.get(asked.id);
  if (asked.do === "enter") {
    // Our own firm, displayed, agency, no sweep, no minimum size.
    const rest = is42 ? `    YAN\0\0\0\0${cross} ` : `YAN${cross}${END_OF_50}`;
    const terms = [SIDES[asked.side], shares, asked.symbol.padEnd(8), price, lifetime];
    send(order, (name) => ["O", name, ...terms, rest]);
  } else if (asked.do === "replace") {
    const rest = is42 ? "YN\0\0\0\0" : `YN${END_OF_50}`;
    send(order, (name) => ["U", order.name, name, shares, price, order.lifetime, rest]);
  } else if (asked.do === "cancel") {
    line?.write(packet("U", "X", order.name, number(0, 4)));
  } else {
    return { unsupported: true };
  }
  return {};
}

connect();
setInterval(() => line?.write(packet("R")), 1000);
readline
  .createInterface({ input: process.stdin })
  .on("line", (text) => console.log(JSON.stringify(obey(JSON.parse(text)))))
  .on("close", () => process.exit());
