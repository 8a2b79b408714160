// Lets a person draw polygons by clicking on a map. A text box holds them, so they can be typed too:
// a corner on each line as "latitude, longitude", and a blank line between polygons.
const STYLE = { className: "shape planned", weight: 2, interactive: false };

// What each data-draw button does to the text: remove the last corner, begin another polygon, or remove everything.
const EDITS = {
  undo: (text) => text.trimEnd().replace(/[^\n]*$/, ""),
  next: (text) => `${text.trimEnd()}\n\n`,
  clear: () => "",
};

// The corners in one polygon's text. A line that is not two numbers is passed over.
function readCorners(polygonText) {
  const corners = [];
  for (const line of polygonText.split("\n")) {
    const numbers = line.trim().split(/[,;\s]+/).map(Number);
    if (numbers.length === 2 && numbers.every(Number.isFinite)) corners.push(numbers);
  }
  return corners;
}

function drawPolygons(layer, text) {
  layer.clearLayers();
  for (const polygonText of text.split(/\n\s*\n/)) {
    const corners = readCorners(polygonText);
    if (corners.length) L.polygon(corners, STYLE).addTo(layer);
    for (const corner of corners) L.circleMarker(corner, { ...STYLE, radius: 4 }).addTo(layer);
  }
}

function withCorner(text, { lat, lng }) {
  const isMidLine = text !== "" && !text.endsWith("\n");
  const lineBreak = isMidLine ? "\n" : "";
  return `${text}${lineBreak}${lat.toFixed(5)}, ${lng.toFixed(5)}\n`;
}

/** Keeps the polygons on a Leaflet map in step with a text box, and adds a corner to the box at each click. */
export function drawCorners(map, textBox) {
  const layer = L.layerGroup().addTo(map);

  function setText(text) {
    textBox.value = text;
    drawPolygons(layer, textBox.value);
  }

  for (const button of textBox.form.querySelectorAll("[data-draw]")) {
    const edit = EDITS[button.dataset.draw];
    button.addEventListener("click", () => setText(edit(textBox.value)));
  }
  map.doubleClickZoom.disable();
  map.getContainer().classList.add("leaflet-crosshair");
  map.on("click", ({ latlng }) => setText(withCorner(textBox.value, latlng)));
  textBox.addEventListener("input", () => drawPolygons(layer, textBox.value));
  drawPolygons(layer, textBox.value);
}
