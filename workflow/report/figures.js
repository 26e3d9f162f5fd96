// The figures that the page draws itself, as SVG.
const INK = "#1c1c1c", SAVED_WIDTH = 960;

function addShape(parent, tag, attributes, text = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    shape.setAttribute(name, typeof value === "number" ? +value.toFixed(2) : value);
  }
  shape.textContent = text;
  return parent ? parent.appendChild(shape) : shape;
}

function addText(figure, text, x, y, anchor = "middle", more = {}) {
  return addShape(figure, "text", { x, y, "text-anchor": anchor, ...more }, text);
}

function blankFigure(width, height, title) {
  const style = { "font-family": "Helvetica, Arial, sans-serif", "font-size": 11, fill: INK };
  const figure = addShape(null, "svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title, ...style });
  addShape(figure, "rect", { width, height, fill: "white" });
  return figure;
}

// A figure with its title and two axes, and the area inside them.
function axesFigure(width, height, top, bottom, title, unit, left = 54) {
  const figure = blankFigure(width, height, title), base = height - bottom;
  addText(figure, title, 0, 12, "start", { "font-size": width < 500 ? 11 : 13, "font-weight": "bold" });
  addShape(figure, "path", { d: `M${left - 1} ${top}V${base}H${width - 2}`, fill: "none", stroke: INK, "stroke-width": 0.6 });
  addText(figure, unit, -(top + base) / 2, 10, "middle", { transform: "rotate(-90)" });
  return { figure, left, base, wide: width - left - 4, high: base - top };
}

function saveFigure(figure, name) {
  const [width, height] = ["width", "height"].map((side) => +figure.getAttribute(side));
  if (data.label) addText(figure, data.label, width - 2, height - 3, "end", { fill: "#b2182b", "font-style": "italic" });
  saveFile(name, "svg", new XMLSerializer().serializeToString(figure), "image/svg+xml");
}

// `draw(width)` makes the figure. It is saved at full width, whatever the screen.
function showFigure(parent, name, draw) {
  const frame = add(parent, "figure");
  frame.append(draw(Math.max(280, frame.clientWidth)));
  const tools = add(frame, "figcaption", "", "tools");
  addButton(tools, "Save as SVG", () => saveFigure(draw(SAVED_WIDTH), name));
  return tools;
}

// Calls back with the first index and the length of each run of equal keys.
function forEachRun(keys, each) {
  let first = 0;
  keys.forEach((key, at) => {
    if (key !== keys[at + 1]) {
      each(first, at + 1 - first);
      first = at + 1;
    }
  });
}

function spectrumFigure(width, title, kind, observed, fitted) {
  const narrow = width < 600, hasTitles = kind.groups.some((group) => group[1]), top = hasTitles ? 50 : 38;
  const most = Math.max(2, ...observed, ...fitted), margin = 24 + 6.5 * whole(most).length;
  const { figure, left, base, wide, high } = axesFigure(width, top + 165, top, narrow ? 18 : 42, title, "Mutations", margin);
  const step = wide / observed.length;
  const addBar = (group, x, share, count, fill) =>
    addShape(group, "rect", { x, y: base - (high * count) / most, width: share * step, height: (high * count) / most, fill });
  observed.forEach((count, at) => {
    const x = left + at * step, group = addShape(figure, "g", {});
    addShape(group, "title", {}, `${kind.channels[at]}: ${count} observed, ${fitted[at].toFixed(1)} fitted`);
    addBar(group, x, 0.58, count, kind.colours[kind.groups[at][0]]);
    addBar(group, x + 0.58 * step, 0.28, fitted[at], "#707070");
    const tick = { transform: "rotate(-90)", "font-size": Math.min(9, step + 0.3), "font-family": "monospace" };
    if (!narrow) addText(figure, kind.ticks[at], -base - 3, x + step / 2 + 2, "end", tick);
  });
  const power = 10 ** Math.floor(Math.log10(most)), spacing = most / power < 2 ? power / 2 : most / power < 5 ? power : 2 * power;
  for (let tick = 0; tick <= most; tick += spacing) addText(figure, whole(tick), left - 5, base - (high * tick) / most + 4, "end");
  const size = narrow ? 7 : 10, fits = (text, length) => text.length * size * 0.55 <= length * step + 8;
  const addHeading = (text, first, length, y) => {
    const shown = fits(text, length) ? text : text.replace(/>NN|etion|ertion| at repeats|omology| \(bp\)/g, "");
    if (fits(shown, length)) addText(figure, shown, left + (first + length / 2) * step, y, "middle", { "font-size": size });
  };
  forEachRun(kind.groups.map((group) => group[0]), (first, length) => {
    const [colour, , heading] = kind.groups[first];
    addShape(figure, "rect", { x: left + first * step, y: top - 8, width: length * step - 1, height: 5, fill: kind.colours[colour] });
    addHeading(heading, first, length, top - 11);
  });
  forEachRun(kind.groups.map((group) => group[1]), (first, length) => addHeading(kind.groups[first][1], first, length, top - 23));
  const key = "Wide bars: observed. Thin grey bars: fitted.";
  addText(figure, narrow ? key : `${kind.axis}. ${key}`, left, top + 161, "start");
  return figure;
}

// A point is four bytes: two for its place, one for its distance from the last, and one for its class and kataegis.
function rainfallFigure(width, title, genome, bytes) {
  const { figure, left, base, wide, high } = axesFigure(width, 220, 34, 30, title, "Bases from the previous one");
  let start = 0;
  genome.chromosomes.forEach(([name, end], at) => {
    const label = name.replace(/^chr/, ""), room = (end - start) * wide;
    if (at % 2) addShape(figure, "rect", { x: left + start * wide, y: base - high, width: room, height: high - 1, fill: "#e9f0f7" });
    if (room >= 6 * label.length) addText(figure, label, left + start * wide + room / 2, base + 12);
    start = end;
  });
  addText(figure, "Chromosome. Black ticks mark kataegis.", left, base + 26, "start");
  const level = (decades) => base - 9 - ((high - 9) * decades) / genome.decades;
  ["1", "100", "10 kb", "1 Mb", "100 Mb"].forEach((label, at) => {
    if (2 * at <= genome.decades) addText(figure, label, left - 4, level(2 * at) + 4, "end", { "font-size": 10 });
  });
  genome.colours.forEach(([label, fill], at) => {
    addShape(figure, "rect", { x: left + at * 42, y: 21, width: 7, height: 7, fill });
    addText(figure, label, left + at * 42 + 10, 28, "start");
  });
  for (let at = 0; at < bytes.length; at += 4) {
    const x = left + (wide * (bytes[at] + 256 * bytes[at + 1])) / 65535;
    addShape(figure, "circle", { cx: x, cy: level(bytes[at + 2] / genome.steps), r: 1.2, fill: genome.colours[bytes[at + 3] % 128][1] });
    if (bytes[at + 3] >= 128) addShape(figure, "rect", { x: x - 1, y: base - 5, width: 2, height: 5 });
  }
  return figure;
}

// The first screen's pictures are laid out by the browser. This copies their boxes, strips and words into an SVG.
function tracedFigure(source) {
  source.classList.add("tracing"); // At full width, with nothing clipped or slanted.
  const frame = source.getBoundingClientRect(), figure = blankFigure(frame.width, frame.height + 12, source.dataset.name);
  const placeOf = ({ left, top, width, height }) => ({ x: left - frame.left, y: top - frame.top, width, height });
  for (const element of source.querySelectorAll("th, td, span, img")) {
    const box = placeOf(element.getBoundingClientRect()), style = getComputedStyle(element);
    const stroke = style.outlineStyle === "none" ? "none" : style.outlineColor, filled = style.backgroundColor !== "rgba(0, 0, 0, 0)";
    if (element.src) addShape(figure, "image", { ...box, href: element.src, preserveAspectRatio: "none", style: "image-rendering: pixelated" });
    if (filled || stroke !== "none") addShape(figure, "rect", { ...box, fill: filled ? style.backgroundColor : "none", stroke });
  }
  const texts = document.createTreeWalker(source, NodeFilter.SHOW_TEXT), range = new Range();
  while (texts.nextNode()) {
    const node = texts.currentNode, style = getComputedStyle(node.parentElement);
    if (node.parentElement.closest("button")) continue;
    // Word by word, since a caption runs over several lines.
    for (const word of node.data.matchAll(/\S+/g)) {
      range.setStart(node, word.index);
      range.setEnd(node, word.index + word[0].length);
      const { x, y, height } = placeOf(range.getBoundingClientRect());
      addText(figure, word[0], x, y + 0.8 * height, "start", { fill: style.color, "font-size": style.fontSize, "font-weight": style.fontWeight });
    }
  }
  source.classList.remove("tracing");
  return figure;
}

for (const source of document.querySelectorAll("#findings figure")) {
  addButton(source.querySelector("figcaption"), "Save as SVG", () => saveFigure(tracedFigure(source), source.dataset.name));
}
