// Keeps the field app's own files, and serves them with no signal. It never touches records.
// surveys/views/field_app.py puts two constants before this script: FILES, which is each file's checksum by its URL,
// and VERSION, which changes when any file does.
const CACHE = `owlsite-${VERSION}`;

async function install() {
  const cache = await caches.open(CACHE);
  const requests = Object.entries(FILES).map(([url, integrity]) => new Request(url, { integrity, cache: "no-store" }));
  // If any file fails its checksum this version is not installed, and the last one goes on working.
  await cache.addAll(requests);
  await skipWaiting();
}

async function activate() {
  const cacheNames = await caches.keys();
  const olderNames = cacheNames.filter((name) => name.startsWith("owlsite-") && name !== CACHE);
  await Promise.all(olderNames.map((name) => caches.delete(name)));
  await clients.claim();
}

// A page that this worker has missed asks to be claimed: see field/keeping.js.
function onMessage(event) {
  if (event.data === "claim") event.waitUntil(clients.claim());
}

async function fromCacheOrNetwork(request, pathname) {
  const cached = await caches.match(pathname, { cacheName: CACHE, ignoreVary: true });
  return cached ?? fetch(request);
}

function onFetch(event) {
  const { request } = event;
  const { pathname } = new URL(request.url);
  if (request.method === "GET" && pathname in FILES) event.respondWith(fromCacheOrNetwork(request, pathname));
}

addEventListener("install", (event) => event.waitUntil(install()));
addEventListener("activate", (event) => event.waitUntil(activate()));
addEventListener("message", onMessage);
addEventListener("fetch", onFetch);
