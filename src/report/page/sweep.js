// The page of a sweep. A case is [finished runs, [mean, deviation] by measure, picture]; the last axis runs fastest.
const { axes, cases, names } = data;
const finished = cases.reduce((sum, [count]) => sum + count, 0);
heading(`A sweep of ${data.name}`, [
  `${finished} of ${cases.length * data.replicates} runs finished`,
  `${data.replicates} of each combination, from the seed ${data.seed}`,
]);
if (data.unfinished.length) section("Not finished", listing(data.unfinished));

const varies = (measure) => new Set(cases.map(([, figures]) => figures[measure][0]).filter((mean) => mean !== null)).size > 1;
const telling = ["unlike_contact_share", "polar_order", "mean_squared_displacement", "cells", "energy", "shape_index"];
const first = [...telling, ...names.slice(2)].map((name) => names.indexOf(name)).find((at) => at >= 0 && varies(at));
// The axes across and down, and the value that each other axis is held at.
const choice = { measure: first ?? 2, across: Math.max(axes.length - 1, 0), down: axes.length - 2, held: axes.map(() => 0) };
const valuesOf = (axis) => axes[axis]?.values ?? [""];

function caseAt(column, line) {
  const index = (axis) => (axis === choice.across ? column : axis === choice.down ? line : choice.held[axis]);
  return cases[axes.reduce((sum, { values }, axis) => sum * values.length + index(axis), 0)];
}

function menu(label, options, selected, take) {
  const onchange = (event) => {
    take(event.target.selectedIndex);
    render();
    document.getElementById(label)?.focus();
  };
  const items = options.map((option, index) => element("option", index === selected ? { selected: "" } : {}, option));
  return element("label", {}, `${label} `, element("select", { id: label, onchange }, items));
}

function controls() {
  const keys = axes.map(({ key }) => key);
  const place = (own, other) => (axis) => {
    if (choice[other] === axis) choice[other] = choice[own];
    choice[own] = axis;
  };
  const hold = ({ key, values }, axis) =>
    axis !== choice.across && axis !== choice.down && menu(key, values, choice.held[axis], (at) => (choice.held[axis] = at));
  return row(
    menu("Measure", names, choice.measure, (measure) => (choice.measure = measure)),
    keys.length > 1 && menu("Across", keys, choice.across, place("across", "down")),
    keys.length > 1 && menu("Down", keys, choice.down, place("down", "across")),
    axes.map(hold),
  );
}

// Numbers lie on a linear axis, or on a logarithmic one if that spaces them more evenly. Words are in a row.
function positions(values) {
  const numbers = values.map(Number);
  if (numbers.some(Number.isNaN)) return values.map((_, index) => index);
  const evenness = (all) => {
    const gaps = [...all].sort((a, b) => a - b).map((value, at, sorted) => value - sorted[at - 1]).slice(1);
    return gaps.reduce((a, b) => Math.min(a, b), Infinity) / gaps.reduce((a, b) => a + b, 0);
  };
  const logarithms = numbers.map(Math.log);
  return evenness(logarithms) > evenness(numbers) ? logarithms : numbers;
}

const shortened = (value) => (value.length > 6 && Number.isFinite(Number(value)) ? brief(Number(value)) : value);

function means() {
  const [values, lines] = [valuesOf(choice.across), valuesOf(choice.down)];
  const marks = positions(values).map((at, column) => [at, shortened(values[column]), column]).sort((a, b) => a[0] - b[0]);
  const series = lines.map((_, line) => marks.map(([at, , column]) => [at, ...caseAt(column, line)[1][choice.measure]]));
  const legend = (value, line) => swatch(COLORS[line % COLORS.length], `${axes[choice.down].key} = ${shortened(value)}`);
  return element(
    "figure",
    { id: "means" },
    element("figcaption", {}, names[choice.measure]),
    plot(series, { label: axes[choice.across]?.key ?? "", width: 560, height: 280, marks }).svg,
    choice.down >= 0 && row(lines.map(legend)),
    faint("At the end of the runs. A bar is one standard deviation over the replicates, either way."),
  );
}

function grid(id, cell) {
  const [values, lines] = [valuesOf(choice.across), valuesOf(choice.down)];
  const head = (text, attributes = {}) => element("th", attributes, text);
  const line = (value, at) => [head(shortened(value)), values.map((_, column) => cell(caseAt(column, at)))];
  const rows = [
    [head(""), head(axes[choice.across]?.key ?? "", { colspan: values.length })],
    [head(axes[choice.down]?.key ?? ""), values.map((value) => head(shortened(value)))],
    ...lines.map(line),
  ];
  return element("div", { class: "scroll" }, element("table", { id, class: "grid" }, rows.map((cells) => element("tr", {}, cells))));
}

function diagram() {
  const all = cases.map(([, figures]) => figures[choice.measure][0]).filter((mean) => mean !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => all.reduce((a, b) => pick(a, b), all[0]));
  return grid("diagram", ([count, figures]) => {
    const [mean, deviation] = figures[choice.measure];
    if (mean === null) return element("td", {}, "–");
    const share = (mean - low) / (high - low || 1);
    const style = `background: hsl(212 65% ${96 - 68 * share}%); color: ${share > 0.55 ? "#fff" : "inherit"}`;
    const spread = deviation !== null && element("small", {}, `± ${brief(deviation, 2)}`);
    return element("td", { style, title: `${count} runs` }, brief(mean, 3), spread);
  });
}

const results = main.appendChild(element("div"));
function render() {
  const titled = (title, node) => [element("h2", {}, title), node];
  const picture = ([, , src]) => element("td", {}, src ? element("img", { src, alt: "The last frame" }) : "–");
  results.replaceChildren();
  filled(results, {}, [
    controls(),
    titled("Means and spread", means()),
    titled(axes.length > 1 ? "Phase diagram" : "Means", diagram()),
    cases.some(([, , src]) => src) && titled("Final pictures, of the first replicate", grid("pictures", picture)),
  ]);
}
if (choice.measure < names.length) render();
section("Scene of the first combination", element("pre", {}, data.scene));
