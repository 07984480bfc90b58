// The antennas seen from above, with their position errors, the last move and a sweep's stops.

import { byId, colour, fillTable, svg } from "./drawing.js";

const WIDTH = 360;
const MARGIN = 26;
const MOST_HEIGHT = 170;
const SIGMAS = 3;

export function drawArray({ array, sweep, motors }) {
  const stops = sweep?.stops_mm ?? [];
  const moved = (m) => array.nominal_mm[m].map((value, k) => value + (array.error_mm?.[m][k] ?? 0));
  const all = [...array.nominal_mm, ...stops];
  const [lows, highs] = [Math.min, Math.max].map((pick) => [0, 1].map((k) => pick(...all.map((point) => point[k]))));
  const slack = array.error_mm ? array.wavelength_mm / 4 : 1e-6;
  const scale = Math.min((WIDTH - 2 * MARGIN) / (highs[0] - lows[0] + slack), MOST_HEIGHT / (highs[1] - lows[1] + slack));
  const height = (highs[1] - lows[1] + slack) * scale + 2 * MARGIN;
  const place = ([x, y]) => [WIDTH / 2 + (x - (lows[0] + highs[0]) / 2) * scale, height / 2 - (y - (lows[1] + highs[1]) / 2) * scale];
  const circle = (point, r, style) => svg("circle", { cx: place(point)[0], cy: place(point)[1], r, ...style });
  const [blue, grey] = [colour("band0"), colour("quiet")];

  const shapes = stops.map((stop, n) => circle(stop, 3, n < sweep.done ? { fill: blue } : { fill: "none", stroke: grey }));
  array.nominal_mm.forEach((nominal, m) => {
    const [x, y] = place(nominal);
    // Labels of close neighbours take turns above and below.
    const crowded = array.nominal_mm.some((other, k) => k !== m && Math.hypot(place(other)[0] - x, place(other)[1] - y) < 20);
    shapes.push(svg("text", { x, y: y + (crowded && m % 2 ? 17 : -16) }, `${m}`));
    if (!array.movable.includes(m)) {
      shapes.push(svg("rect", { x: x - 4, y: y - 4, width: 8, height: 8, class: "ink" }));
    } else if (!sweep) {
      const [ex, ey] = place(moved(m));
      shapes.push(circle(nominal, 6, { fill: "none", stroke: grey }), ellipse(ex, ey, array.covariance_mm2[m], scale, blue));
      if (array.move_mm?.[m].some(Boolean)) {
        const sign = array.moving ? 1 : -1;
        const [x2, y2] = place(moved(m).map((value, k) => value + sign * array.move_mm[m][k]));
        shapes.push(svg("line", { x1: ex, y1: ey, x2, y2, stroke: colour("bad"), "stroke-width": 2 }));
      }
      shapes.push(circle(moved(m), 3, { fill: blue }));
    }
  });
  byId("array").setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  byId("array").replaceChildren(...shapes);
  const moves = array.moves ? `${array.moves} move${array.moves > 1 ? "s" : ""}` : "";
  byId("motors").textContent = [motors && `motors: ${motors.state}`, moves].filter(Boolean).join(" · ");
  drawErrors(array);
  drawSweep(sweep);
}

function ellipse(x, y, [[xx, xy], [, yy]], scale, fill) {
  const spread = Math.hypot((xx - yy) / 2, xy);
  const [rx, ry] = [spread, -spread].map((part) => SIGMAS * scale * Math.sqrt(Math.max((xx + yy) / 2 + part, 0)));
  const turn = (-Math.atan2(2 * xy, xx - yy) * 90) / Math.PI;
  return svg("ellipse", { rx, ry, fill, "fill-opacity": 0.22, transform: `translate(${x} ${y}) rotate(${turn})` });
}

function drawErrors(array) {
  byId("errors").hidden = !array.error_mm;
  if (!array.error_mm) return;
  const error = (m, k) => `${signed(array.error_mm[m][k])} ± ${Math.max(Math.sqrt(array.covariance_mm2[m][k][k]), 0.1).toFixed(1)}`;
  const rows = array.movable.map((m) => [`${m}`, error(m, 0), error(m, 1), array.move_mm ? Math.hypot(...array.move_mm[m]).toFixed(1) : ""]);
  fillTable(byId("errors"), ["antenna", "x error (mm)", "y error (mm)", array.move_mm ? "move" : ""], rows);
}

function signed(value) {
  return Math.abs(value) < 0.05 ? "0.0" : `${value > 0 ? "+" : "−"}${Math.abs(value).toFixed(1)}`;
}

function drawSweep(sweep) {
  byId("sweep").hidden = !sweep;
  if (!sweep) return;
  const [bar, text] = byId("sweep").children;
  [bar.max, bar.value] = [Math.max(sweep.stops_mm.length, 1), sweep.done];
  text.textContent = `${sweep.done} of ${sweep.stops_mm.length} stops, ${sweep.text}`;
}
