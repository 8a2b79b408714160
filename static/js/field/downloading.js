// Downloads a study area and its base map for use with no signal, and watches the room that is left for records.
import { holdReserve } from "./reserve.js";
import { call, request, Trouble } from "./server.js";
import { read, write } from "./store.js";

const DOWNLOAD_TIMEOUT_MS = 15 * 60_000;
/** The room that is kept free for records and photos. */
export const RESERVE_BYTES = 30e6;

/** Returns the browser's estimate of the room that is left, or Infinity if it gives none. */
export async function freeBytes() {
  const estimate = await navigator.storage?.estimate?.();
  if (estimate?.quota === undefined) return Infinity;
  return estimate.quota - estimate.usage;
}

/** Returns the SHA-256 of the bytes, in hexadecimal. */
export async function checksum(bytes) {
  const digest = await crypto.subtle.digest("SHA-256", bytes);
  const hexPairs = [...new Uint8Array(digest)].map((byte) => byte.toString(16).padStart(2, "0"));
  return hexPairs.join("");
}

/** Tries to hold the reserve of storage, and marks the phone as full or not by whether that worked. */
export async function renewReserve() {
  const isHeld = await holdReserve();
  if (isHeld) {
    await write(({ meta }) => meta.delete("full"));
  } else {
    await write(({ meta }) => meta.put(true, "full"));
  }
}

async function currentUsername({ meta }) {
  const person = await meta.get("person");
  return person?.username;
}

// Stores a download only if the phone is still `username`'s. The person may have logged out while it was on its way.
function writeIfStillFor(username, work) {
  const isBulky = true;
  return write(async (stores) => {
    if (!username) return;
    const usernameNow = await currentUsername(stores);
    if (usernameNow === username) await work(stores);
  }, isBulky);
}

async function downloadBaseMap(areaId, { sha256, size }, username) {
  const storedMap = await read(({ maps }) => maps.get(areaId));
  if (storedMap?.sha256 === sha256) return;

  const bytesFree = await freeBytes();
  if (bytesFree < size + RESERVE_BYTES) {
    throw new Trouble("The phone has too little room for the base map. All else is downloaded.");
  }
  const response = await request(`/api/v1/study-areas/${areaId}/base-map/`, {}, DOWNLOAD_TIMEOUT_MS);
  const blob = await response.blob();
  const arrivedSha256 = await checksum(await blob.arrayBuffer());
  if (arrivedSha256 !== sha256) throw new Trouble("The base map did not arrive whole. All else is downloaded.");
  await writeIfStillFor(username, ({ maps }) => maps.put({ sha256, blob }, areaId));
}

/**
 * Downloads a study area and makes it the open one. A download that fails leaves the last one in place.
 * The base map comes second, so work can start without it.
 */
export async function download(areaId) {
  const username = await read(currentUsername);
  await renewReserve();
  const area = await call(`study-areas/${areaId}/download/`, "download", {}, DOWNLOAD_TIMEOUT_MS);
  const storeArea = ({ areas, meta }) => Promise.all([areas.put(area, areaId), meta.put(areaId, "area")]);
  await writeIfStillFor(username, storeArea);
  if (area.base_map?.sha256) await downloadBaseMap(areaId, area.base_map, username);
}
