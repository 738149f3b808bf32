// Every value goes in through textContent: tokens and problems are clients' text.
import { count, printable } from "./text.js";

const MORE_ROWS = 100;
const BUTTON_CLASSES = { symbol: "chooses-symbol", search: "searches" };

/**
 * A table that shows its first rows, and more on request. Its cells are changed in place, so that
 * a refresh spoils neither a click nor a selection, and not at all while one of them has the focus.
 *
 * A column has a `name`, and may have: `value(record)`, if that is not the record's field of that
 * name; `kind`, a class of page.css; `tone(record)`, another; and `label`, which stands before
 * the value in a narrow table, in place of the name. With `opens`, which is "symbol" or "search",
 * the value is a button for that, and `after(record)` may give text that follows it.
 */
export class Table {
  constructor(element, columns, { rows = Infinity, rowClass = () => "" } = {}) {
    Object.assign(this, { columns, rowClass, fewest: rows, most: rows, records: [], isEmpty: true });
    const head = element.createTHead().insertRow();
    for (const { name, kind = "" } of columns) {
      head.append(Object.assign(document.createElement("th"), { textContent: name, className: kind }));
    }
    this.body = element.createTBody();
    const foot = Object.assign(element.createTFoot().insertRow().insertCell(), { colSpan: columns.length });
    this.more = foot.appendChild(document.createElement("button"));
    this.held = foot.appendChild(document.createElement("small"));
    this.more.addEventListener("click", () => {
      this.most = this.most < this.records.length ? this.most + MORE_ROWS : this.fewest;
      this.show(this.records);
    });
  }

  /** With no `records`, they have yet to come. */
  show(records) {
    const isHeld = this.body.querySelector(":focus") !== null;
    setText(this.held, isHeld ? "Held still while it has the focus" : "");
    if (isHeld) return;
    this.records = records ?? [];
    const shown = this.records.slice(0, this.most);
    while (this.body.rows.length > (this.isEmpty ? 0 : shown.length)) this.body.deleteRow(-1);
    this.isEmpty = !shown.length;
    shown.forEach((record, at) => this.#fill(this.body.rows[at] ?? this.#addRow(), record));
    if (this.isEmpty) {
      const cell = this.body.insertRow().insertCell();
      Object.assign(cell, { textContent: records ? "None" : "Looking…", colSpan: this.columns.length, className: "faint" });
    }
    const rest = this.records.length - shown.length;
    const step = rest > MORE_ROWS ? `${MORE_ROWS} more of ${count(rest)}` : `${rest} more`;
    setText(this.more, this.records.length <= this.fewest ? "" : rest ? `Show ${step}` : "Show fewer");
  }

  #addRow() {
    const row = this.body.insertRow();
    for (const { name, opens, label = name } of this.columns) {
      const cell = row.insertCell();
      if (label) cell.dataset.label = label;
      if (opens) cell.append(nameButton(opens, ""), "");
    }
    return row;
  }

  #fill(row, record) {
    row.className = this.rowClass(record);
    this.columns.forEach(({ name, kind = "", value, tone, after }, at) => {
      const cell = row.cells[at];
      cell.className = `${kind} ${tone?.(record) ?? ""}`;
      setText(cell.firstElementChild ?? cell, printable(value ? value(record) : record[name]));
      if (after) setText(cell.lastChild, printable(after(record)));
    });
  }
}

export function nameButton(opens, name) {
  return Object.assign(document.createElement("button"), { textContent: name, className: BUTTON_CLASSES[opens] });
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Columns that several tables have.
export const symbol = { name: "symbol", kind: "word", label: "", opens: "symbol" };
export const port = { name: "port", kind: "port", label: "", opens: "search", tone: () => "name" };
