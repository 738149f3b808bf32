// The venue's state, in the header, and its away venues.
import { Table, port, setText, symbol } from "./table.js";
import { byId, counted, someOf, timeOf, toneOf } from "./text.js";

const NAMES_SHOWN = 8;
let namesShown = NAMES_SHOWN;
const state = { name: "state", kind: "word", label: "", tone: (record) => toneOf(record.state) };
const away = new Table(byId("away"), [{ name: "venue" }, state, { name: "cause" }]);
const legs = new Table(
  byId("legs"),
  [
    { name: "leg", kind: "word" },
    state,
    { name: "venue" },
    { ...port, name: "order", label: "for", value: (leg) => leg.port, tone: () => "", after: (leg) => ` ${leg.client_id}` },
    symbol,
    { name: "side", kind: "word", label: "" },
    { name: "price", kind: "number" },
    { name: "shares", kind: "number" },
  ],
  { rows: 10 },
);

const phaseName = (phase) => phase.replace("_", "-");
const FIRST_IN_A_PHASE = { market: "opening cross", post_market: "closing cross", closed: "end of day" };

/** A standby's badge has no room for the phase. */
function phaseFacts({ role, phase, next_phase, next_phase_at }) {
  if (!phase) return [];
  const next = `${FIRST_IN_A_PHASE[next_phase] ?? phaseName(next_phase)} at ${timeOf(next_phase_at)}`;
  return role === "standby" ? [phaseName(phase), next] : [next];
}

/** An `alarm` stays in sight however far the page is scrolled. */
function showBadge(text, alarm = "") {
  setText(byId("state"), text);
  byId("state").className = `badge ${alarm ? "bad" : toneOf(text)}`;
  setText(byId("alarm"), alarm);
  document.body.classList.toggle("stale", Boolean(alarm));
}

/** `last` is the last status that came, if any has, and `refusal` what the venue says instead. */
export function showSilence(last, refusal) {
  const trouble = refusal ? `The venue refuses this page: ${refusal.trim()}.` : "The venue is not answering.";
  showBadge(refusal ? "refused" : "not answering", last ? `${trouble} This is how it stood at ${timeOf(last.time)}.` : trouble);
}

function showSummary(status) {
  const stopped = ["halted", "paused", "quoting", "blocked", "faults"].filter((kind) => status[kind]?.length);
  const halted = status.halted.map((name) => (status.halt_codes[name] ? `${name} (${status.halt_codes[name]})` : name));
  const facts = [
    timeOf(status.time),
    ...phaseFacts(status),
    `session ${status.session}`,
    counted(status.last_match, "trade"),
    counted(status.open_orders, "open order"),
    counted(status.connections, "connection"),
    `config revision ${status.config_revision}`,
    ...stopped.map((kind) => `${kind}: ${someOf(kind === "halted" ? halted : status[kind], namesShown)}`),
  ];
  setText(byId("summary"), facts.join(" · "));
  const isLong = stopped.some((kind) => status[kind].length > NAMES_SHOWN);
  setText(byId("all-names"), !isLong ? "" : namesShown === NAMES_SHOWN ? "Show all" : "Show fewer");
  byId("all-names").onclick = () => {
    namesShown = namesShown === NAMES_SHOWN ? Infinity : NAMES_SHOWN;
    showSummary(status);
  };
}

export function showStatus(status) {
  document.title = status.venue;
  setText(byId("venue"), status.venue);
  const text = status.role === "standby" ? `standby, ${status.lag} behind` : phaseName(status.phase ?? status.state);
  if (status.journal === "ok") showBadge(text);
  else showBadge(status.journal, `The journal is unavailable: ${status.journal}.`);
  showSummary(status);

  byId("routing").hidden = !(status.away.length || status.legs.length);
  const unknown = status.role === "standby" && { state: "unknown", cause: "only the leader connects to it" };
  away.show(status.away.map((venue) => ({ ...venue, state: venue.accessible ? "accessible" : "inaccessible", ...unknown })));
  legs.show(status.legs);
}
