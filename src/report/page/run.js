// The page of one run.
const [lastStep, lastTime, lastCells] = data.rows.at(-1) ?? [];
const typeName = ([name, color]) => swatch(`rgb(${color})`, name);
heading(`A run of the ${data.model ?? "unknown"} model`, [
  data.status,
  `cells ${brief(lastCells)}`,
  `step ${brief(lastStep)}`,
  `time ${brief(lastTime, 6)}`,
  `seed ${data.seed ?? "–"}`,
]);
main.append(row(data.types.map(typeName)));

const columns = data.names.map((name, column) => ({ name, points: data.rows.map((all) => [all[1], all[column]]) })).slice(2);
const isConstant = ({ points }) => points.every(([, value]) => value === points[0][1]);
const plots = columns
  .filter((column) => !isConstant(column))
  .map(({ name, points }) => ({ name, ...plot([points], { label: "time" }) }));

function player(stills) {
  const [image, label] = [element("img", { id: "still", alt: "The cells" }), element("output", { id: "moment" })];
  const slider = element("input", { id: "frame", type: "range", min: 0, max: stills.length - 1, "aria-label": "frame" });
  const button = element("button", { id: "play" }, "Play");
  let timer = null;
  function show(index) {
    const { picture, step, time, cells } = stills[index];
    [image.src, slider.value] = [picture, index];
    label.textContent = `step ${brief(step)}, time ${brief(time, 6)}, cells ${brief(cells)}`;
    plots.forEach(({ point }) => point(time));
  }
  function play(isPlaying) {
    clearInterval(timer);
    timer = isPlaying ? setInterval(() => show((slider.valueAsNumber + 1) % stills.length), 140) : null;
    button.textContent = isPlaying ? "Pause" : "Play";
  }
  button.addEventListener("click", () => play(timer === null));
  slider.addEventListener("input", () => {
    play(false);
    show(slider.valueAsNumber);
  });
  show(stills.length - 1);
  return [image, row(button, slider, label), stills.length < data.frames && faint(`${stills.length} of ${data.frames} frames.`)];
}

section("Frames", data.stills.length ? player(data.stills) : faint('The folder has no pictures. They come with the format "png".'));
if (data.solid) {
  const view = solidView(data.solid, data.types.map(([, color]) => color));
  const toggle = (type, kind) => {
    const onchange = (event) => view.show(kind, event.target.checked);
    return element("label", {}, element("input", { type: "checkbox", checked: "", onchange }), " ", typeName(type));
  };
  const advice = faint(`Drag, or use the arrow keys, to turn it. ${data.solid.note}`);
  section("The last frame in 3D", view.nodes, data.types.length > 1 && row(data.types.map(toggle)), advice);
}
section(
  "Measures",
  element("div", { class: "plots" }, plots.map(({ name, svg }) => element("figure", {}, element("figcaption", {}, name), svg))),
  data.rows.length < data.frames && faint(`${data.rows.length} of ${data.frames} frames; metrics.csv has all.`),
  columns.some(isConstant) && faint("The same in every frame:"),
  listing(columns.filter(isConstant).map(({ name, points }) => [name, brief(points[0]?.[1], 6)])),
);
section("Scene", element("pre", {}, data.scene));
