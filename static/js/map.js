// Draws each map of the site's pages with Leaflet, from the JSON that surveys/views/maps.py puts inside its element.
// A marker's `at` is [latitude, longitude]. One with a `cell` is drawn as a square of that many degrees.
import { drawCorners } from "./map-drawing.js";

const MAX_ZOOM = 19;
// The room that the first view leaves around a marker with no radius of its own.
const MARKER_MARGIN_M = 150;
const OUTLINE = { className: "outline", weight: 1, interactive: false };

// Leaflet reads a string as HTML, so it is given elements, in which a label stays text.
function popup({ label, url }) {
  const element = document.createElement(url ? "a" : "span");
  element.textContent = label;
  if (url) element.href = url;
  return element;
}

function span(className, text) {
  const element = document.createElement("span");
  element.className = className;
  element.textContent = text;
  return element;
}

function fillLegend(legendElement, { legend, swatches = [] }) {
  for (const [style, label] of legend) legendElement.append(span(`status ${style}`, label));
  for (const [colour, label] of swatches) {
    const swatch = span("swatch", "");
    swatch.style.setProperty("--band", colour);
    const item = span("", label);
    item.prepend(swatch);
    legendElement.append(item);
  }
}

function cellBounds(marker) {
  const [latitude, longitude] = marker.at;
  const half = marker.cell / 2;
  return [
    [latitude - half, longitude - half],
    [latitude + half, longitude + half],
  ];
}

function markerBounds(marker) {
  if (marker.cell) return cellBounds(marker);
  const radius = marker.radius ?? MARKER_MARGIN_M;
  return L.latLng(marker.at).toBounds(2 * radius);
}

function createMap(element, markers) {
  const map = L.map(element, { attributionControl: false, scrollWheelZoom: false, zoomSnap: 0.25, maxZoom: MAX_ZOOM });
  const bounds = L.latLngBounds(markers.map((marker) => marker.at));
  for (const marker of markers) bounds.extend(markerBounds(marker));
  map.fitBounds(bounds, { padding: [16, 16] });
  L.control.scale({ imperial: false }).addTo(map);
  return map;
}

function addPicture(map, picture) {
  const [west, south, east, north] = picture.extent;
  const bounds = [
    [south, west],
    [north, east],
  ];
  L.imageOverlay(picture.url, bounds, { pane: "tilePane", className: "ground", zIndex: 2 }).addTo(map);
}

function addShape(map, shape, isClickable) {
  const interactive = Boolean(shape.label) && isClickable;
  const style = { className: `shape ${shape.style}`, weight: 1.5 };
  const layer = L.geoJSON(shape.geometry, { style, interactive });
  if (interactive) layer.bindPopup(popup(shape));
  layer.addTo(map);
}

function addCell(map, marker) {
  const square = L.rectangle(cellBounds(marker), { className: `shape ${marker.style}`, weight: 1 });
  square.bindPopup(popup(marker)).addTo(map);

  const text = document.createElement("span");
  text.textContent = marker.text;
  const icon = L.divIcon({ className: "cell", html: text, iconSize: [80, 24] });
  L.marker(marker.at, { icon, keyboard: false, interactive: false }).addTo(map);
}

function addPoint(map, marker, isClickable) {
  if (marker.radius) {
    L.circle(marker.at, { ...OUTLINE, className: `outline ${marker.style}`, radius: marker.radius }).addTo(map);
  }
  const icon = L.divIcon({ className: `marker ${marker.style}`, iconSize: [24, 24] });
  // The table beside a map holds the same links, so the keyboard need not pass through every marker.
  const point = L.marker(marker.at, { icon, title: marker.label, keyboard: false, interactive: isClickable });
  point.bindPopup(popup(marker)).addTo(map);
}

function drawMap(element, description) {
  const { markers, boundary, picture, shapes = [], draws: drawingBoxId } = description;
  const map = createMap(element, markers);
  if (element.dataset.tiles) {
    L.tileLayer(element.dataset.tiles, { maxZoom: MAX_ZOOM, referrerPolicy: "strict-origin" }).addTo(map);
  }
  if (picture) {
    addPicture(map, picture);
    element.classList.add("pictured");
  }
  if (boundary) L.geoJSON(boundary, { style: OUTLINE, interactive: false }).addTo(map);

  // On a map for drawing, a click adds a corner, so shapes and points must let it through.
  const isClickable = !drawingBoxId;
  const cells = markers.filter((marker) => marker.cell);
  const points = markers.filter((marker) => !marker.cell);
  for (const shape of shapes) addShape(map, shape, isClickable);
  for (const cell of cells) addCell(map, cell);
  for (const point of points) addPoint(map, point, isClickable);

  fillLegend(element.nextElementSibling, description);
  if (drawingBoxId) drawCorners(map, document.getElementById(drawingBoxId));
}

for (const element of document.querySelectorAll(".map")) {
  const description = JSON.parse(element.querySelector("script").textContent);
  drawMap(element, description);
}
