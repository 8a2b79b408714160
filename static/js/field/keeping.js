// Has the service worker keep the app's own files, so that the app starts with no signal.
const workers = navigator.serviceWorker;

/** Whether a service worker controls this page, which it does only once it has stored every file. */
export function isAppKept() {
  return Boolean(workers?.controller);
}

async function register() {
  try {
    const registration = await workers.register("/field/service-worker.js");
    await registration.update();
  } catch {
    // There may be no signal. A version that is stored already goes on working.
  }
}

// The worker misses a page that was loading as it took over, and one that came from a hard reload.
function askToBeClaimed(registration) {
  if (!isAppKept()) registration.active.postMessage("claim");
}

// One file lost to a weak signal fails the whole storing, and the browser does not try again.
function registerUnlessKept() {
  if (!isAppKept()) register();
}

/** Registers the service worker, again every `retryMs` until the app is stored. Calls `whenKept` as it takes over. */
export function keepApp(whenKept, retryMs) {
  if (!workers) return;
  workers.addEventListener("controllerchange", whenKept);
  workers.ready.then(askToBeClaimed);
  setInterval(registerUnlessKept, retryMs);
  register();
}
