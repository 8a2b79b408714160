// Polygons drawn by clicking. The text box holds them, a corner on each line, so they can be typed too.
const cornerOf = (line) => line.trim().split(/[,;\s]+/).map(Number);
const isCorner = (corner) => corner.length === 2 && corner.every(Number.isFinite);

export function drawCorners(map, box) {
  const drawn = L.layerGroup().addTo(map);
  const style = { className: "shape planned", weight: 2, interactive: false };

  function show() {
    drawn.clearLayers();
    for (const ring of box.value.split(/\n\s*\n/)) {
      const corners = ring.split("\n").map(cornerOf).filter(isCorner);
      if (corners.length) L.polygon(corners, style).addTo(drawn);
      for (const corner of corners) L.circleMarker(corner, { ...style, radius: 4 }).addTo(drawn);
    }
  }
  function change(text) {
    box.value = text;
    show();
  }
  const actions = {
    undo: () => box.value.trimEnd().replace(/[^\n]*$/, ""),
    next: () => `${box.value.trimEnd()}\n\n`,
    clear: () => "",
  };
  for (const button of box.form.querySelectorAll("[data-draw]")) {
    button.addEventListener("click", () => change(actions[button.dataset.draw]()));
  }
  map.doubleClickZoom.disable();
  map.getContainer().classList.add("leaflet-crosshair");
  map.on("click", ({ latlng }) => change(`${box.value.replace(/([^\n])$/, "$1\n")}${latlng.lat.toFixed(5)}, ${latlng.lng.toFixed(5)}\n`));
  box.addEventListener("input", show);
  show();
}
