// Brings a page up to date without a reload. Its address with ?version answers with a word that changes when it does.
const EVERY_MS = 3000;
const shown = () => document.querySelector("[data-live]");

async function ask(address) {
  const response = await fetch(address, { redirect: "error", cache: "no-store" });
  if (!response.ok) throw new Error(response.statusText);
  return response.text();
}

// What the reader has opened, chosen or focused stays so.
function replace(old, fresh) {
  for (const element of old.querySelectorAll("details[id], input[id], select[id]")) {
    const twin = fresh.querySelector(`#${CSS.escape(element.id)}`);
    for (const name of ["open", "checked", "value"]) if (twin && name in element) twin[name] = element[name];
  }
  const [focused, top] = [document.activeElement.id, scrollY];
  document.dispatchEvent(new Event("contentleaving"));
  old.replaceWith(fresh);
  document.dispatchEvent(new Event("contentchange"));
  document.getElementById(focused)?.focus({ preventScroll: true });
  scrollTo(scrollX, top);
}

async function look() {
  const address = new URL(location);
  address.searchParams.set("version", "");
  if (document.hidden || (await ask(address)) === shown().dataset.live) return;
  if ("reloads" in shown().dataset) return location.reload();
  replace(shown(), new DOMParser().parseFromString(await ask(location.href), "text/html").querySelector("[data-live]"));
  news.textContent = `Updated at ${new Date().toLocaleTimeString()}.`;
}

const news = Object.assign(document.createElement("p"), { className: "help", role: "status" });
shown().before(news);
for (let failures = 0; ; ) {
  await new Promise((resolve) => setTimeout(resolve, EVERY_MS * Math.min(1 + failures, 10)));
  const before = failures;
  failures = await look().then(() => 0, () => failures + 1);
  if (failures > 2) news.textContent = "This page has lost touch with the site, so it may be behind. Reload it.";
  else if (before > 2) news.textContent = "";
}
