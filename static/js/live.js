// Brings the data-live part of a page up to date without a reload.
// The page's address with ?version answers with a word that changes when the page does. data-live holds the last one.
const POLL_EVERY_MS = 3000;
// Each failure in a row adds one more interval to the wait, up to this many.
const MOST_INTERVALS = 10;
const TOLERATED_FAILURES = 2;

function livePart() {
  return document.querySelector("[data-live]");
}

function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

async function fetchText(address) {
  const response = await fetch(address, { redirect: "error", cache: "no-store" });
  if (!response.ok) throw new Error(response.statusText);
  return response.text();
}

function copyControlStates(oldPart, newPart) {
  for (const oldControl of oldPart.querySelectorAll("details[id], input[id], select[id]")) {
    const newControl = newPart.querySelector(`#${CSS.escape(oldControl.id)}`);
    if (!newControl) continue;
    for (const property of ["open", "checked", "value"]) {
      if (property in oldControl) newControl[property] = oldControl[property];
    }
  }
}

// What the reader has opened, chosen or focused stays so.
function replacePart(oldPart, newPart) {
  copyControlStates(oldPart, newPart);
  const focusedId = document.activeElement.id;
  const scrolledTo = scrollY;
  // On these two events, charts.js frees the old charts and draws the new ones.
  document.dispatchEvent(new Event("contentleaving"));
  oldPart.replaceWith(newPart);
  document.dispatchEvent(new Event("contentchange"));
  document.getElementById(focusedId)?.focus({ preventScroll: true });
  scrollTo(scrollX, scrolledTo);
}

async function updateIfChanged(statusLine) {
  if (document.hidden) return;
  const versionAddress = new URL(location);
  versionAddress.searchParams.set("version", "");
  const version = await fetchText(versionAddress);
  if (version === livePart().dataset.live) return;
  if ("reloads" in livePart().dataset) {
    location.reload();
    return;
  }

  const oldPart = livePart();
  const html = await fetchText(location.href);
  const newPage = new DOMParser().parseFromString(html, "text/html");
  replacePart(oldPart, newPage.querySelector("[data-live]"));
  statusLine.textContent = `Updated at ${new Date().toLocaleTimeString()}.`;
}

async function poll(statusLine) {
  let failures = 0;
  while (true) {
    await sleep(POLL_EVERY_MS * Math.min(1 + failures, MOST_INTERVALS));
    try {
      await updateIfChanged(statusLine);
      if (failures > TOLERATED_FAILURES) statusLine.textContent = "";
      failures = 0;
    } catch {
      failures += 1;
      if (failures > TOLERATED_FAILURES) {
        statusLine.textContent = "This page has lost touch with the site, so it may be behind. Reload it.";
      }
    }
  }
}

const statusLine = document.createElement("p");
statusLine.className = "help";
statusLine.role = "status";
livePart().before(statusLine);
poll(statusLine);
