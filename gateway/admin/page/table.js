// Every value goes in through textContent: tokens and problems are clients' text.
import { count, printable } from "./text.js";

const MORE_ROWS = 100;

/**
 * A table that shows its first rows, and more on request. Its cells are changed in place, so that
 * a refresh spoils neither a click nor a selection.
 *
 * A column has a `name`, and may have: `value(record)`, if that is not the record's field of that
 * name; `kind`, a class of page.css; `tone(record)`, another; and `label`, which stands before
 * the value in a narrow table, in place of the name. A cell of the kind "symbol" is a button that chooses it.
 */
export class Table {
  constructor(element, columns, { rows = Infinity, rowClass = () => "" } = {}) {
    Object.assign(this, { columns, rowClass, fewest: rows, most: rows, records: [] });
    const head = element.createTHead().insertRow();
    for (const { name, kind = "" } of columns) {
      head.append(Object.assign(document.createElement("th"), { textContent: name, className: kind }));
    }
    this.body = element.createTBody();
    this.caption = element.createCaption();
    this.more = this.caption.appendChild(document.createElement("button"));
    this.more.addEventListener("click", () => {
      this.most = this.most < this.records.length ? this.most + MORE_ROWS : this.fewest;
      this.show(this.records);
    });
  }

  show(records) {
    const shown = records.slice(0, this.most);
    const kept = this.records.length ? shown.length : 0;
    while (this.body.rows.length > kept) this.body.deleteRow(-1);
    this.records = records;
    shown.forEach((record, at) => this.#fill(this.body.rows[at] ?? this.#addRow(), record));
    if (!records.length) {
      const cell = this.body.insertRow().insertCell();
      Object.assign(cell, { textContent: "None", colSpan: this.columns.length, className: "faint" });
    }
    const rest = records.length - shown.length;
    this.caption.hidden = records.length <= this.fewest;
    const step = rest > MORE_ROWS ? `${MORE_ROWS} more of ${count(rest)}` : `${rest} more`;
    setText(this.more, this.caption.hidden ? "" : rest ? `Show ${step}` : "Show fewer");
  }

  #addRow() {
    const row = this.body.insertRow();
    for (const { name, kind, label = name } of this.columns) {
      const cell = row.insertCell();
      if (label) cell.dataset.label = label;
      if (kind === "symbol") cell.append(symbolButton(""));
    }
    return row;
  }

  #fill(row, record) {
    row.className = this.rowClass(record);
    this.columns.forEach(({ name, kind = "", value, tone }, at) => {
      const cell = row.cells[at];
      cell.className = `${kind} ${tone?.(record) ?? ""}`;
      setText(cell.firstElementChild ?? cell, printable(value ? value(record) : record[name]));
    });
  }
}

export function symbolButton(symbol) {
  return Object.assign(document.createElement("button"), { textContent: symbol, className: "choose" });
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
