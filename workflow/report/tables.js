// Tables that can be filtered, sorted, copied and saved.
const PAGE = 100, FEWEST_TO_FILTER = 4;
const compareNames = new Intl.Collator("en", { numeric: true }).compare;
const COMPARISONS = {
  ">=": (a, b) => a >= b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, "<": (a, b) => a < b, "=": (a, b) => a === b,
};
const folded = (text) => String(text ?? "").toLowerCase().replaceAll("_", " ").trim();

// A column has a `title` and a `value(row)`. It may have `text`, for words; `hidden`, to be saved but not shown;
// `draw(cell, row)`; and `has(row)`, which is true, false, or null if that is undetermined.
class DataTable {
  constructor(root, { name, columns, rows, sorted = null, noun = "rows", choose = null, filter = "" }) {
    Object.assign(this, { name, columns, rows, sorted, noun, choose, falling: true, chosen: null });
    this.visible = columns.filter((column) => !column.hidden);
    root.replaceChildren();
    root.classList.add("table");
    const tools = add(root, "div", "", "tools");
    this.addFilter(tools, filter);
    addButton(tools, "Copy", () => this.export((text) => (copyText(text) ? "Copied" : "The browser refused to copy")));
    addButton(tools, "Save as TSV", () => this.export((text) => saveFile(name, "tsv", text, "text/tab-separated-values") ?? "Saved"));
    this.status = Object.assign(add(tools, "span", "", "hint"), { role: "status" });
    this.box = add(root, "div", "", "scroll");
    const table = add(this.box, "table");
    this.headings = add(add(table, "thead"), "tr");
    this.body = add(table, "tbody");
    this.addHeadings();
    this.box.onscroll = () => {
      if (this.box.scrollTop + 2 * this.box.clientHeight > this.box.scrollHeight) this.drawMore();
    };
  }

  addFilter(tools, value) {
    const flags = this.columns.filter((column) => column.has);
    const placeholder = flags.length ? `A name, or: has ${flags[0].title}` : "Filter";
    this.filter = Object.assign(add(tools, "input"), { type: "search", autocomplete: "off", placeholder, value });
    this.filter.title = 'Text, "has COLUMN", "lacks COLUMN" or "COLUMN > NUMBER". Join several with "and".';
    this.filter.ariaLabel = `Filter the ${this.noun}`;
    this.filter.hidden = this.rows.length < FEWEST_TO_FILTER && !value;
    this.filter.oninput = () => this.draw();
    if (!flags.length) return;
    const suggestions = Object.assign(add(tools, "datalist"), { id: "suggestions" });
    for (const verb of ["has", "lacks"]) flags.forEach((column) => add(suggestions, "option", `${verb} ${column.title}`));
    this.filter.setAttribute("list", suggestions.id);
  }

  // The headings are one stop of the Tab key, and the arrow keys move among them.
  addHeadings() {
    const buttons = this.visible.map((column, at) => {
      const button = addButton(add(this.headings, "th", "", column.text ? "text" : ""), column.title, () => {
        Object.assign(this, { falling: column === this.sorted ? !this.falling : !column.text, sorted: column });
        this.draw();
      });
      button.tabIndex = at ? -1 : 0;
      button.onkeydown = (event) => buttons[at + { ArrowLeft: -1, ArrowRight: 1 }[event.key]]?.focus();
      button.onfocus = () => buttons.forEach((other) => (other.tabIndex = other === button ? 0 : -1));
      return button;
    });
  }

  // The test of a row that one clause of the filter asks for. It throws a sentence if a column is unknown.
  parseClause(clause) {
    const columnNamed = (title) => {
      const column = this.columns.find((other) => folded(other.title) === folded(title));
      if (!column) throw new RangeError(`No column is named “${title.trim()}”.`);
      return column;
    };
    const [, verb, title] = clause.match(/^(has|lacks)\s+(.+)$/i) ?? [];
    if (verb) {
      const column = columnNamed(title), has = column.has ?? ((row) => Boolean(column.value(row)));
      return (row) => has(row) === (verb.toLowerCase() === "has");
    }
    const [, left, sign, right] = clause.match(/^(.+?)(>=|<=|>|<|=)(.+)$/) ?? [];
    if (!sign) return this.containing(clause);
    const column = columnNamed(left), compare = COMPARISONS[sign], limit = Number(right.replace(/,(?=\d{3}\b)/g, ""));
    if (column.text && sign === "=") return (row) => folded(column.value(row)) === folded(right);
    if (column.text || Number.isNaN(limit)) throw new RangeError(`“${clause}” does not compare two numbers.`);
    return (row) => column.value(row) !== null && compare(column.value(row), limit);
  }

  containing(text) {
    const searched = this.choose ? this.visible.slice(0, 1) : this.visible.filter((column) => column.text);
    return (row) => searched.some((column) => folded(column.value(row)).includes(folded(text)));
  }

  // The rows that pass the filter. A name may itself look like a clause, so the whole text is looked for first.
  select() {
    const text = this.filter.value.trim(), named = text ? this.rows.filter(this.containing(text)) : [...this.rows];
    if (named.length) return named;
    const tests = text.split(/\s+and\s+/i).map((clause) => this.parseClause(clause));
    return this.rows.filter((row) => tests.every((test) => test(row)));
  }

  draw() {
    try {
      this.kept = this.select();
      const some = this.kept.length < this.rows.length ? `${whole(this.kept.length)} of ` : "";
      this.status.textContent = some || this.rows.length > 10 ? `${some}${whole(this.rows.length)} ${this.noun}` : "";
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      this.kept = [];
      this.status.textContent = error.message;
    }
    const { sorted, falling } = this;
    if (sorted) {
      const compare = sorted.text ? compareNames : (a, b) => a - b;
      this.kept.sort((first, second) => {
        const a = sorted.value(first), b = sorted.value(second);
        if (a === null || b === null) return (a === null) - (b === null); // Blanks come last, either way.
        return falling ? compare(b, a) : compare(a, b);
      });
    }
    this.visible.forEach((column, at) => {
      this.headings.cells[at].ariaSort = column !== sorted ? "none" : falling ? "descending" : "ascending";
    });
    this.body.replaceChildren();
    this.box.scrollTop = 0;
    this.drawMore();
    if (!this.choose) return;
    const wanted = folded(this.filter.value), named = this.kept.find((row) => folded(this.visible[0].value(row)) === wanted);
    this.pick(named ?? (this.kept.includes(this.chosen) ? this.chosen : (this.kept[0] ?? null)));
  }

  drawMore() {
    const first = this.body.rows.length;
    this.kept.slice(first, first + PAGE).forEach((row, at) => {
      const line = add(this.body, "tr");
      for (const column of this.visible) {
        const cell = add(line, "td", "", column.text ? "text" : "");
        if (column.draw) column.draw(cell, row);
        else cell.textContent = column.value(row) ?? "";
      }
      line.cells[0].title = line.cells[0].textContent;
      if (this.choose) this.makeChoosable(line, first + at);
    });
  }

  // The rows too are one stop of the Tab key.
  makeChoosable(line, at) {
    Object.assign(line, { tabIndex: -1, className: this.kept[at] === this.chosen ? "chosen" : "" });
    line.onclick = () => this.pick(this.kept[at]);
    line.onkeydown = (event) => {
      const next = at + { ArrowUp: -1, ArrowDown: 1, Enter: 0 }[event.key];
      if (!this.kept[next]) return;
      event.preventDefault();
      if (next >= this.body.rows.length) this.drawMore();
      this.pick(this.kept[next]);
      this.body.rows[next].focus();
    };
  }

  pick(row) {
    this.chosen = row;
    const place = this.kept.indexOf(row), stop = place < this.body.rows.length ? place : 0;
    [...this.body.rows].forEach((line, at) => {
      Object.assign(line, { tabIndex: at === stop ? 0 : -1, className: at === place ? "chosen" : "" });
    });
    this.choose(row);
  }

  // Every row that passes the filter, with every column in full.
  export(hand) {
    const values = this.kept.map((row) => this.columns.map((column) => column.value(row)));
    const { text, marked } = toTsv([this.columns.map((column) => column.title), ...values]);
    const note = marked ? ` Names that a spreadsheet would change (${marked}) begin with an apostrophe.` : "";
    this.status.textContent = `${hand(text)} ${whole(values.length)} of ${whole(this.rows.length)} ${this.noun}.${note}`;
  }
}

// Take over a table that the page came with. A row becomes a list of [value, text as shown].
function upgradeTable(root, name) {
  const [head, ...lines] = root.querySelector("table").rows;
  const isText = [...head.cells].map((cell) => cell.className === "text");
  const readCell = (cell, at) => {
    const shown = cell.textContent, number = Number(cell.dataset.value ?? shown.replaceAll(",", ""));
    if (!shown) return [null, ""];
    return [cell.className === "text" || Number.isNaN(number) ? shown : number, shown];
  };
  const columns = [...head.cells].map((cell, at) => ({
    title: cell.textContent,
    text: isText[at],
    value: (row) => row[at][0],
    draw: (target, row) => (target.textContent = row[at][1]),
  }));
  new DataTable(root, { name, columns, rows: lines.map((line) => [...line.cells].map(readCell)) }).draw();
}

let section = "";
for (const element of document.querySelectorAll("h2, .table")) {
  if (element.tagName === "H2") section = element.id;
  else upgradeTable(element, element.dataset.name || section);
}
