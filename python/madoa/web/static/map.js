// The track, the bearings taken along it and the fix, on a plain grid or on the user's tiles.

import { bandColour, byId, colour, distance, html, radians, wrapped } from "./drawing.js";

const GRID_PIXELS = 64;
const CLOSEST_ZOOM = 17;
const EARTH_RADIUS_M = 6371e3;

let map = null;
let layers = null;
let following = true;
let refit = () => {};

function open(tiles) {
  map = L.map("map", { attributionControl: Boolean(tiles.url), zoomAnimation: false, zoomSnap: 0.25, maxZoom: 21 });
  if (tiles.url) {
    map.attributionControl.setPrefix(false);
    // Leaflet takes the credit as markup.
    L.tileLayer(tiles.url, { attribution: html("span", {}, tiles.attribution).innerHTML, maxNativeZoom: 19, maxZoom: 21 }).addTo(map);
  } else {
    const Grid = L.GridLayer.extend({
      createTile() {
        return html("div", { class: "grid" });
      },
    });
    new Grid({ tileSize: GRID_PIXELS }).addTo(map);
  }
  L.control.scale({ imperial: false }).addTo(map);
  layers = L.layerGroup().addTo(map);
  const follow = (on) => {
    following = on;
    byId("follow").hidden = on;
    refit();
  };
  map.on("dragstart dblclick", () => follow(false));
  byId("map").addEventListener("wheel", () => follow(false), { passive: true });
  byId("map").addEventListener("touchstart", (event) => event.touches.length > 1 && follow(false), { passive: true });
  map.zoomControl.getContainer().addEventListener("click", () => follow(false), true);
  byId("follow").onclick = () => follow(true);
}

export function drawMap(state, drawn) {
  if (typeof L === "undefined") {
    byId("fix").textContent = "The map needs Leaflet: install libjs-leaflet on the station.";
    return;
  }
  const pose = state.pose ?? {};
  const here = pose.latitude_deg == null ? null : [pose.latitude_deg, pose.longitude_deg];
  const fix = drawn.fix && [drawn.fix.latitude_deg, drawn.fix.longitude_deg];
  const track = here ? [...drawn.track, here] : drawn.track;
  byId("place").textContent = here ? coordinates(here) : "location unknown";
  describe(drawn, here, fix);

  // A lone station's line needs some room to be seen; a doubtful fix may lie very far off.
  const shown = [...track, ...(drawn.fix?.status === "ok" ? drawn.ellipse : [])];
  if (!shown.length) return;
  byId("map").hidden = false;
  if (!map) open(state.tiles);
  refit = () => following && map.fitBounds(shown, { padding: [36, 36], maxZoom: CLOSEST_ZOOM, animate: false });
  map.invalidateSize({ animate: false });
  const isNew = map.getZoom() === undefined;
  if (isNew || !map.getBounds().pad(-0.04).contains(shown) || map.getBoundsZoom(shown, false, L.point(72, 72)) > map.getZoom() + 0.5) refit();

  const tint = bandColour(state.chosen);
  const line = (points, color, weight, opacity) => L.polyline(points, { color, weight, opacity, interactive: false }).addTo(layers);
  layers.clearLayers();
  line(drawn.rejected ?? [], colour("quiet"), 1, 0.35);
  line(drawn.lines ?? [], tint, 1, drawn.lines?.length > 5 ? 0.4 : 1);
  line(track, colour("ink"), 3, 0.85);
  if (fix) {
    const doubtful = drawn.fix.status !== "ok";
    L.polygon(drawn.ellipse, { color: colour("bad"), weight: 2, fillOpacity: doubtful ? 0.05 : 0.25, dashArray: doubtful ? "4 5" : null, interactive: false }).addTo(layers);
    L.circleMarker(fix, { radius: 5, color: colour("card"), weight: 2, fillColor: colour("bad"), fillOpacity: 1, interactive: false }).addTo(layers);
  }
  if (here) drawStation(here, pose.heading_deg);
}

function drawStation(here, heading) {
  const style = { color: colour("card"), weight: 2, fillColor: colour("ink"), fillOpacity: 1, interactive: false };
  if (heading == null) {
    L.circleMarker(here, { radius: 7, ...style }).addTo(layers);
    return;
  }
  const middle = map.project(here);
  const corner = (turn, pixels) => map.unproject(middle.add([pixels * Math.sin(radians(heading + turn)), -pixels * Math.cos(radians(heading + turn))]));
  L.polygon([corner(0, 15), corner(138, 13), corner(180, 4), corner(222, 13)], { ...style, smoothFactor: 0 }).addTo(layers);
}

function coordinates(point) {
  return point.map((value) => value.toFixed(5)).join(", ");
}

function describe({ fix, note }, here, point) {
  const parts = [];
  if (fix) {
    parts.push(html("b", {}, coordinates(point)), ` ± ${distance(fix.major_m)}`);
    if (here) {
      const north = radians(point[0] - here[0]) * EARTH_RADIUS_M;
      const east = radians(wrapped(point[1] - here[1] + 180) - 180) * Math.cos(radians(here[0])) * EARTH_RADIUS_M;
      const bearing = wrapped(Math.round((Math.atan2(east, north) * 180) / Math.PI));
      parts.push(html("br"), html("small", {}, `${distance(Math.hypot(north, east))} away at ${bearing}°; ${fix.agreeing_places} of ${fix.places} places agree`));
    }
  }
  if (note) parts.push(html("div", { class: fix ? "doubt" : "quiet" }, note));
  // Left alone while it is unchanged, so that the coordinates can be selected and copied.
  const fresh = html("span", {}, ...parts);
  if (fresh.textContent !== byId("fix").textContent) byId("fix").replaceChildren(fresh);
}
