// The table of tumours, and the view of one.
const counts = data.counts.map((kind) => new Map(kind.tumours));
const verdicts = data.cohorts.map((cohort) => new Map(cohort.verdicts));
const points = data.cohorts.map((cohort) => new Map(cohort.rainfall?.points));
// An entry is [signature, probability, lower, upper]. One that is left out is zero throughout.
for (const analysis of data.analyses) {
  analysis.rows = analysis.rows.map(([name, mutations, cosine, activities, entries, fit]) => (
    { name, mutations, cosine, activities, fit, entries: new Map(entries.map(([at, ...values]) => [at, values])) }
  ));
}
const entryOf = (tumour, at) => tumour.entries.get(at) ?? [0, 0, 0];
// A probability is never shown as certain, which no fit can be.
const probabilityText = (value) => (value > 0.99 ? ">0.99" : value < 0.01 ? "<0.01" : value.toFixed(2));
const LEAST_PROBABILITY_LISTED = 0.05;
let list = null;

function drawClipped(cell, text) {
  Object.assign(cell, { textContent: text, title: text, className: "text clipped last" });
}

// Two columns sum up the verdicts. The others serve the filter, and are saved.
function processColumns(analysis) {
  const ofCohort = verdicts[analysis.cohort];
  const columns = data.cohorts[analysis.cohort].processes.flatMap(([title], at) => {
    const value = (tumour) => data.statuses[ofCohort.get(tumour.name)?.[0][at]] ?? null;
    const has = (tumour) => ({ present: true, absent: false })[value(tumour)] ?? null;
    return [
      { title, value, has, hidden: true, text: true },
      { title: `${title} probability`, hidden: true, value: (tumour) => ofCohort.get(tumour.name)?.[1][at] ?? null },
    ];
  });
  const present = (tumour) => columns.filter((column) => column.has?.(tumour)).map((column) => column.title).join(", ") || null;
  const undetermined = (tumour) => columns.filter((column) => column.has?.(tumour) === null).length;
  const overview = [{ title: "processes present", text: true, value: present }, { title: "undetermined", value: undetermined }];
  return columns.length ? [...overview, ...columns] : [];
}

function signatureColumns(analysis) {
  const parts = analysis.intervals ? ["probability", "lower", "upper"] : ["probability"];
  return analysis.signatures.flatMap((title, at) => {
    const value = (tumour) => tumour.activities[at] ?? 0;
    // The paper's model gives every tumour some of every signature.
    const has = (tumour) => (analysis.sparse ? value(tumour) > 0 : entryOf(tumour, at)[0] >= 0.5);
    const draw = (cell, tumour) => (cell.textContent = value(tumour) ? whole(value(tumour)) : "");
    return [
      { title, value, has, draw, hidden: at >= analysis.spectra.length },
      ...parts.map((part, place) => ({ title: `${title} ${part}`, hidden: true, value: (tumour) => entryOf(tumour, at)[place] })),
    ];
  });
}

function drawList() {
  const analysis = data.analyses[byId("analysis").selectedIndex], before = list;
  const drawCosine = (cell, tumour) => {
    cell.textContent = `${tumour.fit === "poor" ? "poor: " : ""}${tumour.cosine.toFixed(3)}`;
    cell.classList.toggle("cautious", tumour.fit === "poor");
  };
  const columns = [
    { title: "tumour", text: true, value: (tumour) => tumour.name },
    { title: "mutations", value: (tumour) => tumour.mutations, draw: (cell, tumour) => (cell.textContent = whole(tumour.mutations)) },
    { title: "cosine", value: (tumour) => tumour.cosine, draw: drawCosine },
    { title: "fit", text: true, hidden: true, value: (tumour) => tumour.fit },
    ...processColumns(analysis),
    ...signatureColumns(analysis),
  ];
  list = new DataTable(byId("list"), {
    name: `${analysis.name} tumours`,
    noun: "tumours",
    columns,
    rows: analysis.rows,
    sorted: columns[1],
    filter: before?.filter.value ?? "",
    choose: (tumour) => drawTumour(analysis, tumour?.name),
  });
  list.chosen = analysis.rows.find((tumour) => tumour.name === before?.chosen?.name) ?? null;
  list.draw();
}

function drawVerdicts(cohort, name) {
  const found = verdicts[cohort].get(name), root = byId("verdicts");
  root.replaceChildren();
  root.hidden = !found;
  if (!found) return;
  const rows = data.cohorts[cohort].processes.map(([process, description, signatures], at) => (
    { process, description, signatures, rank: found[0][at], status: data.statuses[found[0][at]], probability: found[1][at] }
  ));
  rows.sort((a, b) => a.rank - b.rank || b.probability - a.probability);
  const columns = [
    { title: "process", text: true, value: (row) => row.process, draw: (cell, row) => (add(cell, "span", row.process).title = row.description) },
    { title: "description", text: true, hidden: true, value: (row) => row.description },
    { title: "verdict", text: true, value: (row) => row.status, draw: (cell, row) => add(cell, "span", row.status, `verdict ${row.status}`) },
    { title: "probability", value: (row) => row.probability, draw: (cell, row) => (cell.textContent = probabilityText(row.probability)) },
    { title: "signatures", text: true, value: (row) => row.signatures, draw: (cell, row) => drawClipped(cell, row.signatures) },
  ];
  add(root, "h4", "Processes, from all its mutations");
  new DataTable(add(root, "div"), { name: `${name} processes`, noun: "processes", columns, rows }).draw();
}

function drawSignatures(root, analysis, tumour) {
  const rows = analysis.signatures
    .map((signature, at) => ({ signature, at, mutations: tumour.activities[at] ?? 0, entry: entryOf(tumour, at) }))
    .filter(({ mutations, entry }) => mutations || entry[0] >= LEAST_PROBABILITY_LISTED || entry[2])
    .sort((a, b) => b.mutations - a.mutations || b.entry[0] - a.entry[0]);
  const most = Math.max(...rows.map(({ mutations, entry }) => Math.max(mutations, entry[2] ?? 0)));
  const percent = (value) => `${(100 * value) / most}%`;
  const drawBar = (cell, { at, mutations, entry }) => {
    const track = add(cell, "div", "", "track");
    Object.assign(add(track, "div", "", "bar").style, { width: percent(mutations), background: analysis.colours[at] });
    if (analysis.intervals) Object.assign(add(track, "div", "", "whisker").style, { left: percent(entry[1]), width: percent(entry[2] - entry[1]) });
  };
  const count = (title, value) => ({ title, value, draw: (cell, row) => (cell.textContent = whole(value(row))) });
  const columns = [
    { title: "signature", text: true, value: (row) => row.signature },
    count("mutations", (row) => row.mutations),
    ...(analysis.intervals ? [count("95% from", (row) => row.entry[1]), count("to", (row) => row.entry[2])] : []),
    { title: "probability", value: (row) => row.entry[0], draw: (cell, row) => (cell.textContent = probabilityText(row.entry[0])) },
    { title: "share", value: (row) => +(row.mutations / Math.max(1, tumour.mutations)).toFixed(4), draw: drawBar },
    { title: "proposed cause", text: true, value: (row) => analysis.causes[row.at], draw: (cell, row) => drawClipped(cell, analysis.causes[row.at]) },
  ];
  new DataTable(add(root, "div"), { name: `${tumour.name} ${analysis.name} signatures`, noun: "signatures", columns, rows }).draw();
  if (!analysis.sparse) {
    add(root, "p", "The paper's model gives every tumour a little of every signature, so an activity is no evidence of a process. The probabilities are from a separate analysis of the counts.", "hint");
    return;
  }
  // No verdict rules out a discovered signature, nor any signature of a cohort with one mutation type.
  const members = new Map(analysis.members);
  data.cohorts[analysis.cohort].processes.forEach(([process], at) => {
    const present = rows.filter((row) => row.mutations && members.get(process)?.includes(row.signature)).map((row) => row.signature);
    if (present.length && data.statuses[verdicts[analysis.cohort].get(tumour.name)?.[0][at]] === "absent") {
      add(root, "p", `The fit gives it ${present.join(" and ")}, but its verdict on ${process} is absent. The verdict uses no other tumour, and is the one to report.`, "cautious");
    }
  });
}

function drawType(analysis, name) {
  const root = add(byId("types"), "div", "", "type"), kind = data.counts[analysis.counts];
  const tumour = analysis.rows.find((row) => row.name === name);
  if (!tumour?.mutations) return add(root, "p", `It has no ${kind.noun}s.`, "hint");
  const observed = counts[analysis.counts].get(name);
  const fitted = observed.map((_, at) => tumour.activities.reduce((sum, activity, k) => sum + activity * analysis.spectra[k][at], 0));
  const title = `${name}: ${whole(tumour.mutations)} ${kind.noun}${tumour.mutations === 1 ? "" : "s"}${analysis.name === `${kind.noun}s` ? "" : ` (${analysis.name})`}`;
  const tools = showFigure(root, `${name} ${analysis.name} spectrum`, (width) => spectrumFigure(width, title, kind, observed, fitted));
  add(tools, "span", `The cosine is ${tumour.cosine.toFixed(3)}. ${data.fit_verdicts[tumour.fit]}`, tumour.fit === "good" ? "hint" : "cautious");
  drawSignatures(root, analysis, tumour);
}

function drawRainfall(cohort, name) {
  const [total, packed] = points[cohort].get(name) ?? [0];
  if (!total) return;
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0)), shown = bytes.length / 4;
  const title = `${name}: rainfall of ${shown < total ? `${whole(shown)} of ${whole(total)} substitutions, kataegis first` : "the substitutions"}`;
  showFigure(add(byId("types"), "div", "", "type"), `${name} rainfall`, (width) => rainfallFigure(width, title, data.cohorts[cohort].rainfall, bytes));
}

// The chosen analysis comes first, and then the cohort's leading analysis of each other mutation type.
function drawTumour(chosen, name) {
  byId("tumour").hidden = name === undefined;
  byId("chosen").textContent = name ?? "";
  byId("types").replaceChildren();
  if (name === undefined) return;
  drawVerdicts(chosen.cohort, name);
  const others = data.analyses.filter((other) => other.leading && other.cohort === chosen.cohort && other.counts !== chosen.counts);
  for (const analysis of [chosen, ...others]) drawType(analysis, name);
  drawRainfall(chosen.cohort, name);
}

if (data.analyses.length) {
  const alone = new Set(data.analyses.flatMap((analysis) => analysis.rows.map((tumour) => tumour.name))).size === 1;
  data.analyses.forEach((analysis) => add(byId("analysis"), "option", analysis.name));
  byId("analysis").onchange = drawList;
  byId("browser").hidden = byId("copy").hidden = false;
  byId("list").hidden = alone;
  byId("choice").hidden = data.analyses.length === 1 || (alone && data.analyses.every((analysis) => analysis.leading));
  byId("copy").onclick = () => copyText(byId("paragraph").innerText);
  // A phone changes its height whenever its address bar slides away, and only the width matters.
  let width = innerWidth;
  onresize = () => {
    if (width !== innerWidth) list.pick(list.chosen);
    width = innerWidth;
  };
  drawList();
}
