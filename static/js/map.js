// Draws what surveys/views/maps.py describes.
import { drawCorners } from "./map-drawing.js";

function popup({ label, url }) {
  const element = document.createElement(url ? "a" : "span");
  element.textContent = label;
  if (url) element.href = url;
  return element;
}

function addKeys(element, { legend, swatches = [] }) {
  const span = (className, textContent) => Object.assign(document.createElement("span"), { className, textContent });
  for (const [style, label] of legend) element.append(span(`status ${style}`, label));
  for (const [colour, label] of swatches) {
    const [key, swatch] = [span("", label), span("swatch", "")];
    swatch.style.setProperty("--band", colour);
    key.prepend(swatch);
    element.append(key);
  }
}

const cellOf = ({ at: [north, east], cell }) => [[north - cell / 2, east - cell / 2], [north + cell / 2, east + cell / 2]];

function addCell(map, marker) {
  L.rectangle(cellOf(marker), { className: `shape ${marker.style}`, weight: 1 }).bindPopup(popup(marker)).addTo(map);
  const html = Object.assign(document.createElement("span"), { textContent: marker.text });
  L.marker(marker.at, { icon: L.divIcon({ className: "cell", html, iconSize: [80, 24] }), keyboard: false, interactive: false }).addTo(map);
}

function draw(element, described) {
  const { markers, boundary, picture, shapes = [], draws } = described;
  const map = L.map(element, { attributionControl: false, scrollWheelZoom: false, zoomSnap: 0.25, maxZoom: 19 });
  const bounds = L.latLngBounds(markers.map((marker) => marker.at));
  for (const marker of markers) bounds.extend(marker.cell ? cellOf(marker) : L.latLng(marker.at).toBounds(2 * (marker.radius ?? 150)));
  map.fitBounds(bounds, { padding: [16, 16] });
  L.control.scale({ imperial: false }).addTo(map);

  if (element.dataset.tiles) L.tileLayer(element.dataset.tiles, { maxZoom: 19, referrerPolicy: "strict-origin" }).addTo(map);
  if (picture) {
    const [west, south, east, north] = picture.extent;
    L.imageOverlay(picture.url, [[south, west], [north, east]], { pane: "tilePane", className: "ground", zIndex: 2 }).addTo(map);
    element.classList.add("pictured");
  }
  const outline = { className: "outline", weight: 1, interactive: false };
  if (boundary) L.geoJSON(boundary, { style: outline, interactive: false }).addTo(map);
  for (const shape of shapes) {
    const interactive = Boolean(shape.label) && !draws;
    const layer = L.geoJSON(shape.geometry, { style: { className: `shape ${shape.style}`, weight: 1.5 }, interactive });
    (interactive ? layer.bindPopup(popup(shape)) : layer).addTo(map);
  }
  for (const marker of markers.filter(({ cell }) => cell)) addCell(map, marker);
  for (const marker of markers.filter(({ cell }) => !cell)) {
    if (marker.radius) L.circle(marker.at, { ...outline, className: `outline ${marker.style}`, radius: marker.radius }).addTo(map);
    const icon = L.divIcon({ className: `marker ${marker.style}`, iconSize: [24, 24] });
    // The table beside a map holds the same links, so the keyboard need not pass through every marker.
    L.marker(marker.at, { icon, title: marker.label, keyboard: false, interactive: !draws }).bindPopup(popup(marker)).addTo(map);
  }
  addKeys(element.nextElementSibling, described);
  if (draws) drawCorners(map, document.getElementById(draws));
}

for (const element of document.querySelectorAll(".map")) {
  draw(element, JSON.parse(element.querySelector("script").textContent));
}
