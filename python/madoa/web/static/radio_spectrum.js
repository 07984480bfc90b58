// The radio spectrum over its waterfall, with the bands marked.

import { bandColour, byId, cleared, colour, gridLine, ticks } from "./drawing.js";

const ROWS = 150;
const LEFT = 34;
const AXIS = 20;
const SPECTRUM_SHARE = 0.42;
// A finger covers about this many pixels, so a tap takes the highest point so near.
const TAP_PIXELS = 14;
// From the noise floor to the strongest signal.
const SHADES = [[13, 19, 48], [30, 80, 150], [30, 170, 160], [240, 220, 70], [255, 255, 235]];

const waterfall = document.createElement("canvas");
let drawn = { key: "", frames: -1, floor: 0, top: 0 };

export function drawRadioSpectrum(state) {
  const { low_hz: low, high_hz: high, power_db: power } = state.rf;
  addRow(state);
  const { context, width, height } = cleared(byId("rf"));
  const split = Math.round(height * SPECTRUM_SHARE);
  const x = (hertz) => LEFT + ((hertz - low) / (high - low)) * (width - LEFT);
  const y = (level) => split * (1 - (level - drawn.floor + 5) / (drawn.top - drawn.floor + 5));

  for (const level of ticks(drawn.floor - 2, drawn.top - 4, 3)) {
    gridLine(context, [LEFT, y(level), width, y(level)], `${level}`, [LEFT - 5, y(level)], "right");
  }
  const marks = ticks(low, high, width / 65);
  const digits = Math.max(0, -Math.floor(Math.log10((marks[1] - marks[0]) / 1e6) + 1e-9));
  for (const hertz of marks.filter((each) => x(each) > LEFT + 26 && x(each) < width - 26)) {
    gridLine(context, [x(hertz), 0, x(hertz), split], (hertz / 1e6).toFixed(digits), [x(hertz), split + AXIS / 2], "center");
  }
  context.textAlign = "left";
  context.fillText("MHz", 0, split + AXIS / 2);
  context.drawImage(waterfall, LEFT, split + AXIS, width - LEFT, height - split - AXIS);

  for (const band of markedBands(state)) {
    const half = Math.max((x(low + band.bandwidth_hz) - LEFT) / 2, 2);
    context.fillStyle = bandColour(band.band);
    context.globalAlpha = band.band === state.chosen ? 0.32 : 0.16;
    context.fillRect(x(band.frequency_hz) - half, 0, 2 * half, split);
    context.globalAlpha = 1;
    context.fillRect(x(band.frequency_hz) - half, 0, 2 * half, 4);
  }
  context.beginPath();
  power.forEach((level, n) => context.lineTo(LEFT + ((n + 0.5) / power.length) * (width - LEFT), Math.min(y(level), split)));
  context.strokeStyle = colour("ink");
  context.stroke();
}

export function markedBands({ rf, bands }) {
  return rf.mode === "all" ? [] : bands.filter((band) => band.band !== null);
}

// The frequency of the highest point near a tap.
export function tappedHertz(event, rf) {
  const width = byId("rf").clientWidth - LEFT;
  const count = rf.power_db.length;
  const index = (pixel) => Math.min(Math.max(Math.floor(((pixel - LEFT) / width) * count), 0), count - 1);
  const first = index(event.offsetX - TAP_PIXELS);
  const near = rf.power_db.slice(first, index(event.offsetX + TAP_PIXELS) + 1);
  return rf.low_hz + ((first + near.indexOf(Math.max(...near)) + 0.5) / count) * (rf.high_hz - rf.low_hz);
}

function addRow({ rf, frames }) {
  const key = `${rf.low_hz} ${rf.high_hz} ${rf.power_db.length}`;
  const sorted = [...rf.power_db].sort((a, b) => a - b);
  const floor = sorted[Math.floor(sorted.length / 4)];
  const top = Math.max(sorted.at(-1) + 6, floor + 25);
  const context = waterfall.getContext("2d");
  if (key !== drawn.key) {
    [waterfall.width, waterfall.height] = [rf.power_db.length, ROWS];
    context.fillStyle = `rgb(${SHADES[0]})`;
    context.fillRect(0, 0, waterfall.width, ROWS);
    drawn = { key, frames: -1, floor, top };
  }
  if (frames === drawn.frames) return;
  // The scale follows slowly, so that a pulse does not make it jump back and forth.
  drawn = { key, frames, floor: 0.9 * drawn.floor + 0.1 * floor, top: Math.max(top, drawn.top - 0.1) };
  const row = context.createImageData(waterfall.width, 1);
  rf.power_db.forEach((level, n) => row.data.set(shade((level - drawn.floor) / (drawn.top - 6 - drawn.floor)), 4 * n));
  context.drawImage(waterfall, 0, 1);
  context.putImageData(row, 0, 0);
}

function shade(share) {
  const place = Math.min(Math.max(0.06 + 0.94 * share, 0), 0.999) * (SHADES.length - 1);
  const [from, to] = SHADES.slice(Math.floor(place));
  return [...from.map((value, k) => value + (to[k] - value) * (place % 1)), 255];
}
