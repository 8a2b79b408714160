// Keeps the field app's own files. The server puts VERSION and FILES before this. It never touches records.
const CACHE = `owlsite-${VERSION}`;

async function install() {
  const cache = await caches.open(CACHE);
  // If any file fails its checksum this version is not installed, and the last one goes on working.
  await cache.addAll(Object.entries(FILES).map(([url, integrity]) => new Request(url, { integrity, cache: "no-store" })));
  await skipWaiting();
}

async function activate() {
  const older = (await caches.keys()).filter((name) => name.startsWith("owlsite-") && name !== CACHE);
  await Promise.all(older.map((name) => caches.delete(name)));
  await clients.claim();
}

addEventListener("install", (event) => event.waitUntil(install()));
addEventListener("activate", (event) => event.waitUntil(activate()));
addEventListener("message", (event) => event.data === "claim" && event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (event.request.method === "GET" && pathname in FILES) {
    event.respondWith(caches.match(pathname, { cacheName: CACHE, ignoreVary: true }).then((kept) => kept ?? fetch(event.request)));
  }
});
