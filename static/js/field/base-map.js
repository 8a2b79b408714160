// A Leaflet layer of the tiles that surveys/formats/base_maps.py packs.
export async function baseLayer(blob) {
  const length = new DataView(await blob.slice(0, 4).arrayBuffer()).getUint32(0);
  const { zooms, tiles } = JSON.parse(await blob.slice(4, 4 + length).text());
  const Layer = L.GridLayer.extend({
    createTile({ x, y, z }, done) {
      const [offset, size] = tiles[`${z}/${x}/${y}`] ?? [];
      const tile = document.createElement(size ? "img" : "div");
      if (!size) setTimeout(done, 0, null, tile);
      else {
        tile.alt = "";
        tile.onload = tile.onerror = () => (URL.revokeObjectURL(tile.src), done(null, tile));
        tile.src = URL.createObjectURL(blob.slice(4 + length + offset, 4 + length + offset + size));
      }
      return tile;
    },
  });
  // Further out, a screen would take thousands of the coarsest tiles.
  return new Layer({ minNativeZoom: zooms[0], maxNativeZoom: zooms[1], minZoom: Math.max(0, zooms[0] - 2) });
}
