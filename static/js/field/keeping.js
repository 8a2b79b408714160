// Having the service worker keep the app's own files, so that it starts with no signal.
const workers = navigator.serviceWorker;

export const isAppKept = () => Boolean(workers?.controller);

const register = () => workers.register("/field/service-worker.js").then((registration) => registration.update()).catch(() => {});

export function keepApp(whenKept, retryMs) {
  if (!workers) return;
  workers.addEventListener("controllerchange", whenKept);
  // The worker misses a page that was loading as it took over, and one that came from a hard reload.
  workers.ready.then(({ active }) => isAppKept() || active.postMessage("claim"));
  // One file lost to a weak signal fails the whole storing, and the browser does not try again.
  setInterval(() => isAppKept() || register(), retryMs);
  register();
}
