// Shows a downloaded base map, whose tiles surveys/formats/base_maps.py packs into one file.
// The file holds the length of its index in four bytes, then the index as JSON, then the tiles' images.
const LENGTH_BYTES = 4;

function emptyTile(done) {
  const tile = document.createElement("div");
  // Leaflet must have the tile before it is told that the tile is ready.
  setTimeout(done, 0, null, tile);
  return tile;
}

function imageTile(image, done) {
  const tile = document.createElement("img");
  function finish() {
    URL.revokeObjectURL(tile.src);
    done(null, tile);
  }
  tile.alt = "";
  tile.onload = finish;
  tile.onerror = finish;
  tile.src = URL.createObjectURL(image);
  return tile;
}

/** Returns a Leaflet layer of the tiles in a packed base map. */
export async function baseLayer(blob) {
  const lengthBytes = await blob.slice(0, LENGTH_BYTES).arrayBuffer();
  const imagesStart = LENGTH_BYTES + new DataView(lengthBytes).getUint32(0);
  const indexText = await blob.slice(LENGTH_BYTES, imagesStart).text();
  const { zooms, tiles } = JSON.parse(indexText);
  const [minNativeZoom, maxNativeZoom] = zooms;

  function createTile({ x, y, z }, done) {
    const [offset, size] = tiles[`${z}/${x}/${y}`] ?? [];
    if (!size) return emptyTile(done);
    const start = imagesStart + offset;
    return imageTile(blob.slice(start, start + size), done);
  }

  // Further out, a screen would take thousands of the coarsest tiles.
  const minZoom = Math.max(0, minNativeZoom - 2);
  const Layer = L.GridLayer.extend({ createTile });
  return new Layer({ minNativeZoom, maxNativeZoom, minZoom });
}
