// The map view: stations, cores, nest trees and one's own position, with the way to the nearest stations.
import { baseLayer } from "../base-map.js";
import { button, h } from "../dom.js";
import { read } from "../store.js";

const NEAREST_LISTED = 8;
const STALE_FIX_MS = 30_000;
const STATUS_EVERY_MS = 2000;
const POSITION_ZOOM = 14;
const WHOLE_WORLD = [[-60, -170], [70, 170]];
const COMPASS_POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const RADIANS_PER_DEGREE = Math.PI / 180;
// The kinds of record that are shown, each with its marker's CSS class and its name in the legend.
const PLACE_KINDS = [
  { kind: "stations", style: "station", label: "Station" },
  { kind: "territories", style: "place", label: "Core" },
  { kind: "nest-trees", style: "nest", label: "Nest tree" },
];

// The initial bearing along the great circle, in whole degrees from true north.
function bearingBetween(from, to) {
  const fromLat = from.lat * RADIANS_PER_DEGREE;
  const toLat = to.lat * RADIANS_PER_DEGREE;
  const lngDifference = (to.lng - from.lng) * RADIANS_PER_DEGREE;
  const east = Math.sin(lngDifference) * Math.cos(toLat);
  const north = Math.cos(fromLat) * Math.sin(toLat) - Math.sin(fromLat) * Math.cos(toLat) * Math.cos(lngDifference);
  return Math.round(Math.atan2(east, north) / RADIANS_PER_DEGREE + 360) % 360;
}

// For example, "420 m at 47° true (NE)".
function describeWay(from, to) {
  const metres = from.distanceTo(to);
  const distance = metres < 2000 ? `${Math.round(metres)} m` : `${(metres / 1000).toFixed(1)} km`;
  const bearing = bearingBetween(from, to);
  const compassPoint = COMPASS_POINTS[Math.round(bearing / 45) % 8];
  return `${distance} at ${bearing}° true (${compassPoint})`;
}

function describeFix({ timestamp, accuracy }) {
  const ageMs = Date.now() - timestamp;
  if (ageMs > STALE_FIX_MS) return `Your position is ${Math.ceil(ageMs / 60_000)} min old.`;
  return `Your position is good to ${Math.round(accuracy)} m.`;
}

// A record from this phone holds its degrees as they were typed, perhaps with a comma or a typographic minus sign.
function readDegrees(text) {
  return parseFloat(String(text).replace(",", ".").replace("−", "-"));
}

// Every record that has a position, as { code, style, position }.
function placesOf(phone) {
  const places = [];
  for (const { kind, style } of PLACE_KINDS) {
    for (const { code, latitude, longitude } of phone.valuesOf(kind)) {
      const degrees = [readDegrees(latitude), readDegrees(longitude)];
      if (degrees.every(Number.isFinite)) places.push({ code, style, position: L.latLng(degrees) });
    }
  }
  return places;
}

function createMap(element, places, boundary) {
  const leafletMap = L.map(element, { attributionControl: false, maxZoom: 19 });
  const positions = places.map((place) => place.position);
  const bounds = positions.length ? L.latLngBounds(positions) : WHOLE_WORLD;
  leafletMap.fitBounds(bounds, { maxZoom: 15, padding: [12, 12] });
  L.control.scale({ imperial: false }).addTo(leafletMap);
  if (boundary) {
    L.geoJSON(boundary, { style: { className: "outline", weight: 1 }, interactive: false }).addTo(leafletMap);
  }
  return leafletMap;
}

// One's own position on the map: a dot, in a ring as wide as the fix is uncertain.
class OwnPosition {
  // The last fix, as { position, timestamp, accuracy }, or null before the first.
  fix = null;
  ring = L.circle([0, 0], { className: "own", radius: 0, interactive: false });
  dot = L.circleMarker([0, 0], { className: "own dot", radius: 6, interactive: false });

  constructor(leafletMap) {
    this.leafletMap = leafletMap;
  }

  move({ coords, timestamp }) {
    const position = L.latLng(coords.latitude, coords.longitude);
    if (!this.fix) this.leafletMap.setView(position, POSITION_ZOOM, { animate: false });
    this.fix = { position, timestamp, accuracy: coords.accuracy };
    this.ring.setLatLng(position).setRadius(coords.accuracy).addTo(this.leafletMap);
    this.dot.setLatLng(position).addTo(this.leafletMap);
  }

  centreMap() {
    if (!this.fix) return;
    const zoom = Math.max(this.leafletMap.getZoom(), POSITION_ZOOM);
    this.leafletMap.setView(this.fix.position, zoom);
  }
}

function addMarker(leafletMap, { code, style, position }, ownPosition) {
  // Leaflet calls this as the popup opens, so the way is from the latest fix.
  function popup() {
    const { fix } = ownPosition;
    if (!fix) return h("span", {}, code);
    return h("span", {}, code, `: ${describeWay(fix.position, position)}`);
  }
  const icon = L.divIcon({ className: `marker ${style}`, iconSize: [24, 24] });
  L.marker(position, { icon, title: code, keyboard: false }).bindPopup(popup).addTo(leafletMap);
}

function listNearestStations(list, places, here) {
  const stations = places.filter((place) => place.style === "station");
  stations.sort((a, b) => here.distanceTo(a.position) - here.distanceTo(b.position));
  const item = ({ code, position }) => h("li", {}, h("b", {}, code), h("span", {}, describeWay(here, position)));
  list.replaceChildren(...stations.slice(0, NEAREST_LISTED).map(item));
}

// Follows the phone's position until the person leaves the view, and then frees the GPS and the map.
function followPosition(ownPosition, places, { mapElement, status, nearestList }) {
  function updateStatusOrStop() {
    if (!mapElement.isConnected) {
      navigator.geolocation.clearWatch(watch);
      clearInterval(ticking);
      ownPosition.leafletMap.remove();
      return;
    }
    if (ownPosition.fix) status.textContent = describeFix(ownPosition.fix);
  }

  function onFix(reading) {
    ownPosition.move(reading);
    listNearestStations(nearestList, places, ownPosition.fix.position);
    updateStatusOrStop();
  }

  function onError(error) {
    if (error.code === error.PERMISSION_DENIED) status.textContent = "This site is not allowed your position.";
  }

  const watch = navigator.geolocation.watchPosition(onFix, onError, { enableHighAccuracy: true, maximumAge: 0 });
  const ticking = setInterval(updateStatusOrStop, STATUS_EVERY_MS);
}

async function drawMap(phone, elements) {
  if (!elements.mapElement.isConnected) return;
  const places = placesOf(phone);
  const leafletMap = createMap(elements.mapElement, places, phone.area.boundary);
  const ownPosition = new OwnPosition(leafletMap);
  for (const place of places) addMarker(leafletMap, place, ownPosition);
  followPosition(ownPosition, places, elements);
  elements.centreButton.onclick = () => ownPosition.centreMap();

  const baseMap = await read(({ maps }) => maps.get(phone.area.id));
  if (!baseMap) return;
  const layer = await baseLayer(baseMap.blob);
  layer.addTo(leafletMap);
}

/** Draws the map, its legend and the list of the nearest stations. */
export function map(phone) {
  const mapElement = h("div", { class: "map", role: "region", "aria-label": "Map" });
  const status = h("span", { class: "help" }, "Waiting for your position…");
  const nearestList = h("ul", { class: "links", id: "nearest" });
  const centreButton = button("Centre on me");
  // Leaflet measures its element, so it waits until the view is on the page.
  setTimeout(() => drawMap(phone, { mapElement, status, nearestList, centreButton }));

  const legend = PLACE_KINDS.map(({ style, label }) => h("span", { class: `status ${style}` }, label));
  return [
    h("h1", { class: "unseen" }, "Map"),
    mapElement,
    h("p", { class: "legend" }, legend),
    h("div", { class: "actions" }, centreButton, status),
    h("h2", {}, "Nearest stations"),
    nearestList,
  ];
}
