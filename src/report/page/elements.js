// Builds the page. Strings become text nodes, and never markup.
const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child !== null && child !== false) node.append(child);
  return node;
}

const element = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const faint = (text) => element("p", { class: "faint" }, text);
const section = (title, ...children) => main.append(element("section", {}, element("h2", {}, title), children));
const row = (...children) => element("div", { class: "row" }, children);
const swatch = (color, name) =>
  element("span", {}, element("span", { class: "swatch", style: `background: ${color}` }), name);
const listing = (rows) =>
  element("table", {}, rows.map((cells) => element("tr", {}, cells.map((cell) => element("td", {}, cell)))));

function heading(title, facts) {
  document.title = title;
  main.append(element("h1", {}, title), faint([...facts, `morula ${data.version}`].join(" · ")));
}

function brief(number, digits = 4) {
  if (number === null || number === undefined) return "–";
  if (Number.isSafeInteger(number)) return String(number);
  const short = Number(number.toPrecision(digits));
  return short !== 0 && (Math.abs(short) < 1e-3 || Math.abs(short) >= 1e6) ? short.toExponential() : String(short);
}
