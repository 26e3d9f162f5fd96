// Making elements, and handing text to the reader. Names reach the page only as text, never as markup.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const format = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const whole = (value) => (value > 0 && value < 0.5 ? "<1" : format(value));

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function addButton(parent, text, action) {
  return Object.assign(add(parent, "button", text), { type: "button", onclick: action });
}

function saveFile(name, ending, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  const download = `${name.replace(/[^\p{L}\p{N}-]+/gu, "_").replace(/^_|_$/g, "")}.${ending}`;
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Returns whether it worked. The newer interface is refused to a page that is opened as a file.
function copyText(text) {
  const fill = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  return copied;
}

// What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
const MONTH = "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t(ember)?)?|oct(ober)?|nov(ember)?|dec(ember)?)";
const NOT_KEPT_AS_TEXT = new RegExp(
  `^\\s*([=+@'-]|([$(]?[.,]?\\d[\\d\\s.,:/%)-]*(e[+-]?\\d+|[ap]m)?|\\d+[-/ ]?${MONTH}[-/ \\d]*|${MONTH}[-/ ]?\\d[-/ ,\\d]*|true|false)\\s*$)`,
  "i",
);

// Rows of values as TSV, and how many texts got an apostrophe to keep them text.
function toTsv(rows) {
  let marked = 0;
  const field = (value) => {
    if (typeof value !== "string") return value ?? "";
    if (NOT_KEPT_AS_TEXT.test(value)) {
      marked += 1;
      value = `'${value}`;
    }
    return /["\t\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
  };
  const text = rows.map((row) => `${row.map(field).join("\t")}\n`).join("");
  return { text, marked };
}
