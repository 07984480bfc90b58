// What the panels share. Text goes in as text nodes only, so no name is ever read as markup.

const BAND_COLOURS = 6;

export const byId = (id) => document.getElementById(id);
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
export const bandColour = (band) => colour(`band${(band ?? 0) % BAND_COLOURS}`);
export const wrapped = (degrees) => ((degrees % 360) + 360) % 360;
export const radians = (degrees) => (degrees * Math.PI) / 180;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// Rows and cells are kept from one drawing to the next, so that a tap is not lost between two.
export function fillTable(table, headings, rows) {
  table.tHead.replaceChildren(html("tr", {}, ...headings.map((text) => html("th", {}, text))));
  const body = table.tBodies[0];
  while (body.rows.length > rows.length) body.deleteRow(-1);
  return rows.map((cells, n) => {
    const row = body.rows[n] ?? body.insertRow();
    while (row.cells.length > cells.length) row.deleteCell(-1);
    cells.forEach((cell, k) => (row.cells[k] ?? row.insertCell()).replaceChildren(...[cell].flat()));
    for (const child of row.querySelectorAll("td *")) child.style.pointerEvents = "none";
    return row;
  });
}

export function megahertz(hertz, digits = 3) {
  return `${(hertz / 1e6).toFixed(digits)} MHz`;
}

export function distance(metres) {
  if (metres >= 1000) return `${(metres / 1000).toFixed(1)} km`;
  return `${metres.toFixed(metres < 10 ? 1 : 0)} m`;
}

// Round values from low to high, about `count` of them.
export function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

// A cleared canvas, sharp on any screen, and its size in CSS pixels.
export function cleared(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  context.textBaseline = "middle";
  return { context, width, height };
}

// A grid line with its label, which stands at `at` with this alignment.
export function gridLine(context, [x0, y0, x1, y1], label, at, align) {
  context.fillStyle = colour("line");
  context.fillRect(Math.round(x0), Math.round(y0), x1 - x0 || 1, y1 - y0 || 1);
  context.fillStyle = colour("quiet");
  context.textAlign = align;
  context.fillText(label, ...at);
}
