// The sources around the array, over the spatial spectrum, and their table. Forward is up.

import { bandColour, byId, distance, fillTable, html, megahertz, radians, svg, wrapped } from "./drawing.js";

const RIM = 160;
const HUB = 14;
// A wedge spans two deviations each way, and at least enough to be seen.
const SIGMAS = 2;
const LEAST_WEDGE_DEG = 0.7;
// A direction that is held from an earlier frame fades over this time.
const FADE_S = 20;
const LEAST_SPAN_DB = 10;
const SHRINK_MS = 30000;

let tallest = { height: 0, until: 0 };

// Degrees clockwise from the top of the screen.
const at = (degrees, radius) => [radius * Math.sin(radians(degrees)), -radius * Math.cos(radians(degrees))];
const points = (list) => list.map((point) => point.map((value) => value.toFixed(1))).join(" ");

export function drawCompass(state, choose) {
  const heading = state.pose?.heading_deg ?? null;
  const forward = state.forward_azimuth_deg;
  // A held bearing keeps its place on the earth while the array turns.
  const onScreen = (source) =>
    heading !== null && source.bearing_deg !== null ? source.bearing_deg - heading : forward - source.azimuth_deg;
  byId("compass").replaceChildren(
    svg("circle", { r: RIM, class: "dial" }),
    ...[1, 2].map((third) => svg("circle", { r: (RIM * third) / 3, class: "rule" })),
    ...spectrum(state, heading),
    ...scale(heading, forward),
    ...state.bands.flatMap((band) => band.sources.map((source) => wedge(band, source, onScreen(source)))),
    svg("polygon", { points: "0,-12 8,9 0,4 -8,9", class: "ink" }),
  );
  const chosen = state.bands.find((band) => band.band === state.chosen);
  byId("compass-title").textContent = heading === null ? "Azimuths" : "Bearings";
  byId("quality").textContent = [
    heading === null ? "" : `heading ${wrapped(Math.round(heading))}°`,
    chosen?.sources.length ? `model error ${chosen.model_error_db} dB` : "",
  ].filter(Boolean).join(" · ");
  byId("reason").textContent = chosen?.reason ? `${chosen.status === "ok" ? "Note" : "Ambiguous"}: ${chosen.reason}.` : "";
  drawTable(state, heading !== null, choose);
}

function scale(heading, forward) {
  const marks = [];
  for (let value = 0; value < 360; value += 5) {
    const angle = heading === null ? forward - value : value - heading;
    const [[x1, y1], [x2, y2]] = [at(angle, RIM), at(angle, RIM + (value % 30 ? 4 : 9))];
    marks.push(svg("line", { x1, y1, x2, y2, class: "tick" }));
    if (value % 30) continue;
    const [x, y] = at(angle, RIM + 24);
    const cardinal = heading !== null && value % 90 === 0;
    const style = cardinal ? `cardinal ${value ? "" : "north"}` : "";
    marks.push(svg("text", { x, y, class: style }, cardinal ? "NESW"[value / 90] : `${value}`));
  }
  return marks;
}

function spectrum(state, heading) {
  if (!state.spectrum) return [];
  const { sector_deg: [low, high], level_db: levels, heading_deg: then } = state.spectrum;
  const turned = heading !== null && then !== null ? then - heading : 0;
  const angle = (azimuth) => state.forward_azimuth_deg - azimuth + turned;
  const span = Math.max(LEAST_SPAN_DB, ...levels);
  const outline = levels.map((level, n) =>
    at(angle(low + ((high - low) * n) / (levels.length - 1)), HUB + ((RIM - HUB - 4) * level) / span));
  const tint = bandColour(state.chosen);
  const shapes = [];
  if (high - low < 359) {
    outline.push([0, 0]);
    const rest = Array.from({ length: 61 }, (_, n) => at(angle(high + ((360 - high + low) * n) / 60), RIM));
    const [x, y] = at(angle((high + low) / 2 + 180), RIM * 0.55);
    shapes.push(svg("polygon", { points: points([[0, 0], ...rest]), fill: "#8884" }), svg("text", { x, y }, "not searched"));
  }
  return [...shapes, svg("polygon", { points: points(outline), fill: tint, "fill-opacity": 0.16, stroke: tint, "stroke-opacity": 0.5 })];
}

function wedge(band, source, angle) {
  const half = Math.min(Math.max(SIGMAS * source.std_deg, LEAST_WEDGE_DEG), 180);
  const arc = Array.from({ length: 25 }, (_, n) => at(angle + half * (n / 12 - 1), RIM));
  const tint = bandColour(band.band);
  const [x, y] = at(angle, RIM);
  const ok = band.status === "ok";
  return svg(
    "g",
    { class: "source", opacity: Math.max(0.3, 1 - band.age_s / FADE_S) },
    svg("polygon", { points: points([[0, 0], ...arc]), fill: tint, "fill-opacity": ok ? 0.35 : 0.12 }),
    svg("line", { x2: x, y2: y, stroke: tint, "stroke-width": 2, "stroke-dasharray": ok ? "none" : "4 5" }),
    svg("circle", { cx: x, cy: y, r: 6, fill: ok ? tint : "none", stroke: tint, "stroke-width": 2 }),
  );
}

function drawTable(state, hasHeading, choose) {
  const entries = state.bands.flatMap((band) => (band.sources.length ? band.sources : [null]).map((source) => ({ band, source })));
  const any = (key) => entries.some(({ source }) => source && source[key] !== null);
  const angle = (source) => source[hasHeading ? "bearing_deg" : "azimuth_deg"];
  const columns = [
    state.bands.some((band) => band.frequency_hz !== state.frequency_hz) && ["MHz", ({ band }) => [dot(band), megahertz(band.frequency_hz).replace(" MHz", "")]],
    [hasHeading ? "bearing" : "azimuth", ({ band, source }) => {
      if (!source || angle(source) === null) return html("small", {}, source ? "no heading" : "no signal");
      const doubt = band.status === "ok" ? "" : "doubt";
      const digits = source.std_deg < 0.05 ? 2 : 1;
      const shown = Number(angle(source).toFixed(digits)) % 360;
      return [
        html("b", { class: doubt }, `${shown.toFixed(digits)}°${doubt && "?"}`),
        html("small", {}, ` ±${Math.max(source.std_deg, 0.01).toFixed(digits)}`),
      ];
    }],
    any("elevation_deg") && ["up", ({ source }) => (source ? `${source.elevation_deg.toFixed(0)}°` : "")],
    any("range_m") && ["range", ({ source }) => (!source ? "" : source.range_m === null ? "far" : distance(source.range_m))],
    ["SNR", ({ source }) => (source ? `${source.power_db.toFixed(0)} dB` : "")],
    ["age", ({ band, source }) => (!source ? "" : band.age_s < 0.5 ? "now" : `${band.age_s.toFixed(0)} s`)],
  ].filter(Boolean);
  const cells = entries.map((entry) => columns.map(([, cell]) => cell(entry)));
  fillTable(byId("sources"), columns.map(([name]) => name), cells).forEach((row, n) => {
    row.classList.toggle("chosen", state.bands.length > 1 && entries[n].band.band === state.chosen);
    row.onclick = () => choose(entries[n].band.band);
  });
  // The list shrinks only late, so that a source that comes and goes does not move all below it.
  const height = byId("source-list").firstChild.offsetHeight;
  if (height >= tallest.height || performance.now() > tallest.until) tallest = { height, until: performance.now() + SHRINK_MS };
  byId("source-list").style.height = `${tallest.height + 4}px`;
}

function dot(band) {
  const mark = html("span", { class: "dot" });
  mark.style.background = bandColour(band.band);
  return mark;
}
