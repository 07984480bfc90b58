// Each source's direction over the last minutes.

import { bandColour, byId, cleared, gridLine } from "./drawing.js";

const [LEFT, TOP, BOTTOM] = [38, 8, 22];
const STEP_S = 30;

export function drawHistory(state, overview) {
  const useBearings = overview.history.some(([, , , , bearings]) => bearings.length);
  byId("history-title").textContent = `${useBearings ? "Bearings" : "Azimuths"} over time`;
  const [low, high] = useBearings ? [0, 360] : state.spectrum?.sector_deg ?? [0, 360];
  const oldest = Math.max(0, ...overview.history.map(([age]) => age));
  const span = Math.min(overview.history_s, STEP_S * (Math.floor(oldest / STEP_S) + 1));
  const { context, width, height } = cleared(byId("history"));
  const x = (age) => width - 4 - (age / span) * (width - LEFT - 4);
  const y = (angle) => TOP + ((high - angle) / (high - low)) * (height - TOP - BOTTOM);

  const step = high - low > 180 ? 90 : high - low > 60 ? 30 : 10;
  for (let angle = Math.ceil(low / step) * step; angle <= high; angle += step) {
    gridLine(context, [LEFT, y(angle), width - 4, y(angle)], `${angle}°`, [LEFT - 5, y(angle)], "right");
  }
  for (let age = 0; age <= span; age += span > STEP_S ? STEP_S : 10) {
    const label = age ? `${age} s ago` : "now";
    const align = age === 0 ? "right" : age === span ? "left" : "center";
    gridLine(context, [x(age), TOP, x(age), height - BOTTOM], label, [x(age), height - 8], align);
  }
  for (const [age, band, ok, azimuths, bearings] of overview.history) {
    context.fillStyle = bandColour(band);
    context.globalAlpha = ok ? 1 : 0.25;
    for (const angle of useBearings ? bearings : azimuths) {
      context.fillRect(x(age) - 1.5, y(angle < low - 0.1 ? angle + 360 : angle) - 1.5, 3, 3);
    }
  }
}
