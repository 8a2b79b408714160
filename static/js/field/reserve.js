// Room held back for records. Browsers may hide how much is free, so the only sure warning is to run out with some in hand.
const NAME = "reserve";
const BYTES = 5e6;

const hasReserve = async () => Boolean(await caches.match(`/${NAME}`, { cacheName: NAME }));

export async function holdReserve() {
  if (await hasReserve()) return true;
  // Random, so that it cannot be compressed.
  const pieces = Array.from({ length: BYTES / 50_000 }, () => crypto.getRandomValues(new Uint8Array(50_000)));
  return (await caches.open(NAME)).put(`/${NAME}`, new Response(new Blob(pieces))).then(() => true, () => false);
}

export const spendReserve = async () => (await caches.open(NAME)).delete(`/${NAME}`);
