// Holds back some of the phone's storage for records, as a filler file that is deleted when a write finds no room.
// Browsers may hide how much is free, so the only sure warning is to run out with some in hand.
const CACHE_NAME = "reserve";
const FILLER_URL = "/reserve";
const FILLER_BYTES = 5e6;
// crypto.getRandomValues fills at most 65,536 bytes at a time.
const PIECE_BYTES = 50_000;

// The filler is random, so that it cannot be compressed.
function randomPiece() {
  return crypto.getRandomValues(new Uint8Array(PIECE_BYTES));
}

/** Stores the filler unless it is there already. Returns false if there is no room for it. */
export async function holdReserve() {
  const filler = await caches.match(FILLER_URL, { cacheName: CACHE_NAME });
  if (filler) return true;

  const pieces = Array.from({ length: FILLER_BYTES / PIECE_BYTES }, randomPiece);
  const cache = await caches.open(CACHE_NAME);
  const response = new Response(new Blob(pieces));
  try {
    await cache.put(FILLER_URL, response);
    return true;
  } catch {
    return false;
  }
}

/** Deletes the filler to make room. Returns false if there was none. */
export async function spendReserve() {
  const cache = await caches.open(CACHE_NAME);
  return cache.delete(FILLER_URL);
}
