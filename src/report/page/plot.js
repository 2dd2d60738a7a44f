// Line plots, as SVG.
const COLORS = ["#2a6fbb", "#e07b1a", "#2e9e5b", "#c8403f", "#8458b3", "#8a5a44", "#d362a8", "#17a2b8"];

// Maps values to pixels, and has round ticks.
function scale(values, start, end) {
  let low = values.reduce((a, b) => Math.min(a, b), Infinity);
  let high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!(high - low > 1e-9 * Math.abs(high))) {
    const middle = Number.isFinite(low) ? low : 0;
    [low, high] = [-1, 1].map((side) => middle + side * (Math.abs(middle) / 10 || 1));
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= 6);
  const ticks = Array.from({ length: 8 }, (_, index) => (Math.ceil(low / step) + index) * step);
  return {
    at: (value) => start + ((value - low) / (high - low)) * (end - start),
    ticks: ticks.filter((tick) => tick <= high + step * 1e-6).map((tick) => [tick, brief(tick, 7)]),
  };
}

// A series is a list of [x, y, spread]. `marks` replaces the ticks along x, and draws each point.
function plot(series, { label, width = 320, height = 180, marks = null }) {
  series = series.map((points) => points.filter(([, y]) => y !== null));
  const [left, right, top, bottom, inset] = [60, width - 14, 8, height - 34, marks ? 14 : 0];
  const x = scale((marks ?? series.flat()).map(([x]) => x), left + inset, right - inset);
  const y = scale(series.flat().flatMap(([, y, spread]) => [y - (spread ?? 0), y + (spread ?? 0)]), bottom - 4, top);
  const line = (x1, y1, x2, y2, stroke) => shape("line", { x1, y1, x2, y2, stroke });
  const text = (x, y, anchor, words) => shape("text", { x, y, "text-anchor": anchor }, words);
  const drawn = (points, index) => {
    const stroke = COLORS[index % COLORS.length];
    const path = points.map(([a, b]) => `${x.at(a).toFixed(1)},${y.at(b).toFixed(1)}`).join(" ");
    const point = ([a, b, spread]) => [
      line(x.at(a), y.at(b - (spread ?? 0)), x.at(a), y.at(b + (spread ?? 0)), stroke),
      shape("circle", { cx: x.at(a), cy: y.at(b), r: 3, fill: stroke }, shape("title", {}, brief(b))),
    ];
    return [shape("polyline", { points: path, fill: "none", stroke, "stroke-width": 1.6 }), marks && points.map(point)];
  };
  const ticks = marks?.filter((_, index) => index % Math.ceil(marks.length / 10) === 0) ?? x.ticks;
  const cursor = line(0, top, 0, bottom, "none");
  const svg = shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img" },
    y.ticks.map(([tick, words]) => [
      line(left, y.at(tick), right, y.at(tick), "#e6eaef"),
      text(left - 5, y.at(tick) + 4, "end", words),
    ]),
    ticks.map(([tick, words]) => [
      line(x.at(tick), bottom, x.at(tick), bottom + 4, "#aab3bf"),
      text(x.at(tick), bottom + 15, "middle", words),
    ]),
    line(left, bottom, right, bottom, "#aab3bf"),
    text((left + right) / 2, height - 4, "middle", label),
    series.map(drawn),
    cursor,
  );
  return { svg, point: (at) => filled(cursor, { x1: x.at(at), x2: x.at(at), stroke: "#c8403f" }, []) };
}
