// Polls the station, hands its state to the panels, and sends the controls' commands.

import { drawArray } from "./array.js";
import { drawCompass } from "./compass.js";
import { byId, html, megahertz } from "./drawing.js";
import { drawHistory } from "./history.js";
import { drawMap } from "./map.js";
import { drawRadioSpectrum, markedBands, tappedHertz } from "./radio_spectrum.js";

const STATE_PERIOD_MS = 200;
const OVERVIEW_PERIOD_MS = 1000;
const RETRY_MS = 1000;
// A phone's link can stall without closing.
const READ_TIMEOUT_MS = 3000;
const COMMAND_TIMEOUT_MS = 15000;
const ANSWER_MS = 6000;

const token = new URLSearchParams(location.search).get("token");
const credentials = token ? { Authorization: `Bearer ${token}` } : {};
let state = null;
let wantedBand = null;
let overviewDue = 0;
let answerTimer = 0;

class Refusal extends Error {}

async function request(path, timeoutMs, body) {
  const post = body && { method: "POST", body: JSON.stringify(body), headers: { ...credentials, "Content-Type": "application/json" } };
  const response = await fetch(path, { headers: credentials, signal: AbortSignal.timeout(timeoutMs), ...post });
  if (!response.ok) throw new Refusal(await response.text());
  return response.json();
}

async function poll() {
  let overview = null;
  try {
    if (!document.hidden) {
      const query = `?band=${wantedBand ?? ""}`;
      state = await request(`api/state${query}`, READ_TIMEOUT_MS);
      if (performance.now() >= overviewDue) {
        overviewDue = performance.now() + OVERVIEW_PERIOD_MS;
        overview = await request(`api/overview${query}`, READ_TIMEOUT_MS);
      }
    }
  } catch (error) {
    const lost = `The station does not answer, so what is shown is old${state?.motors ? " and the stop button cannot reach it" : ""}. Trying again.`;
    showLink("no connection", false, [error instanceof Refusal ? error.message : lost]);
    setTimeout(poll, RETRY_MS);
    return;
  }
  setTimeout(poll, STATE_PERIOD_MS);
  if (state) draw(overview);
}

async function send(command) {
  let answer;
  try {
    const { error } = await request("api/command", COMMAND_TIMEOUT_MS, { command });
    answer = error ? `Not done: ${error}` : "";
  } catch (error) {
    answer = error instanceof Refusal ? error.message : `"${command}" may not have reached the station.`;
  }
  byId("answer").textContent = answer;
  byId("answer").hidden = !answer;
  clearTimeout(answerTimer);
  answerTimer = setTimeout(() => (byId("answer").hidden = true), ANSWER_MS);
  return !answer;
}

function choose(band) {
  [wantedBand, overviewDue] = [band, 0];
}

function showLink(text, isLive, warnings) {
  byId("link").textContent = text;
  byId("link").className = `chip ${isLive ? "good" : "bad"}`;
  document.body.classList.toggle("stale", !isLive);
  const list = byId("warnings");
  if (list.textContent !== warnings.join("")) list.replaceChildren(...warnings.map((each) => html("li", {}, each)));
}

// Shows or hides an element, and says which.
function shown(id, condition) {
  byId(id).hidden = !condition;
  return Boolean(condition);
}

function draw(overview) {
  showLink(state.silent_s ? `no frame for ${state.silent_s} s` : "live", !state.silent_s, state.warnings);
  document.title = byId("name").textContent = state.name;
  const gain = state.gain_db === null ? "" : ` · ${state.gain_db} dB`;
  byId("tuning").textContent = megahertz(state.frequency_hz) + gain;

  shown("map-card", state.is_mapped);
  shown("history-card", !state.sweep);
  if (shown("compass-card", !state.sweep)) drawCompass(state, choose);
  if (shown("array-card", state.array)) drawArray(state);
  drawReceiver();
  if (shown("rf-card", state.rf)) drawRadioSpectrum(state);
  if (overview && !state.sweep) drawHistory(state, overview);
  if (overview?.map && state.is_mapped) drawMap(state, overview.map);
}

function drawReceiver() {
  shown("radio-card", true);
  byId("notes").textContent = state.notes.join(" ");
  byId("losses").textContent = state.losses.join(", ");
  byId("channels").replaceChildren(...state.channels.map(({ power_db: power, faults }, m) => {
    const note = faults[0] ?? (power === null ? "" : `${power.toFixed(0)} dB`);
    return html("div", { class: faults.length ? "bad" : "" }, `${m}`, html("small", {}, note));
  }));

  const offered = (name) => state.commands.includes(name);
  for (const control of document.querySelectorAll("[data-command]")) {
    control.hidden = !offered(control.dataset.command.split(" ")[0]);
  }
  shown("arm", offered("arm") && !state.motors.armed);
  shown("reset", offered("reset") && state.motors.state === "halted");
  shown("band-controls", offered("band"));
  byId("band-auto").setAttribute("aria-pressed", state.rf?.mode === "auto");
  byId("band-all").setAttribute("aria-pressed", state.rf?.mode === "all");
  const [word, label] = state.recording ? ["stop", "Stop recording"] : ["start", "Record"];
  byId("record").dataset.command = `record ${word}`;
  if (byId("record").textContent !== label) byId("record").textContent = label;
  byId("recording").textContent = state.recording ?? "";
}

for (const button of document.querySelectorAll("button[data-command]")) {
  button.onclick = () => (button.id !== "arm" || confirm("Let the motors move?")) && send(button.dataset.command);
}
for (const form of document.querySelectorAll("form[data-command]")) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    const input = form.querySelector("input");
    if (await send(`${form.dataset.command} ${input.value}`)) input.value = "";
  };
}
byId("rf").onclick = (event) => {
  const hertz = tappedHertz(event, state.rf);
  const known = markedBands(state).find((band) => Math.abs(band.frequency_hz - hertz) <= band.bandwidth_hz / 2);
  if (known) choose(known.band);
  else if (state.commands.includes("band")) {
    send(`band ${Math.round(hertz - state.rf.centre_hz)} ${byId("band-width").value.replaceAll(" ", "")}`);
  }
};
poll();
