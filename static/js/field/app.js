// The field app: its addresses, the line that always says how the outbox stands, and when it syncs.
import { button, count, h, notice } from "./dom.js";
import { freeBytes, renewReserve, RESERVE_BYTES } from "./downloading.js";
import { correction, newDraft } from "./drafts.js";
import { keepApp } from "./keeping.js";
import { isOpen, isWaiting, needsAttention } from "./outbox.js";
import { Phone } from "./phone.js";
import { forgetSkew } from "./session.js";
import { changes, explain } from "./store.js";
import { link, sync } from "./sync.js";
import { board } from "./views/board.js";
import { entry } from "./views/entry.js";
import { home } from "./views/home.js";
import { map } from "./views/map.js";
import { outbox } from "./views/outbox.js";
import { find, record } from "./views/records.js";
import { setup } from "./views/setup.js";

const RETRY_MS = 30_000;
const [view, alerts, summary] = ["view", "alerts", "summary"].map((id) => document.getElementById(id));
// Views that hold no typing, and so can be drawn again whenever something changes.
const LIVE = [home, outbox, setup, record];
let [shown, drawing, hasMissedChange] = [null, 0, false];

function choose(phone) {
  const [path, query] = location.hash.slice(2).split("?");
  const [name, kind, id] = path.split("/");
  if (name === "outbox") return [outbox];
  if (name === "setup" || !phone.person || !phone.area) return [setup];
  const hasForm = Object.hasOwn(phone.area.forms, kind);
  const draft =
    (name === "draft" && phone.drafts.find(({ key, study_area }) => key === kind && study_area === phone.area.id)) ||
    (name === "new" && hasForm && newDraft(phone, kind, Object.fromEntries(new URLSearchParams(query)))) ||
    (name === "correct" && hasForm && correction(phone, kind, id));
  if (draft) return [entry, draft];
  return name === "record" && hasForm ? [record, kind, id] : [{ board, map, find }[name] ?? home];
}

// Replacing what has not changed would swallow a tap that is under way.
function update(parent, children, always = false) {
  const fresh = h("div", {}, children);
  if (always || fresh.innerHTML !== parent.innerHTML) parent.replaceChildren(...fresh.childNodes);
}

async function draw(isNewAddress) {
  const turn = ++drawing;
  const phone = await Phone.load();
  const [chosen, ...given] = choose(phone);
  const content = await chosen(phone, ...given);
  if (turn !== drawing) return;
  const focused = document.activeElement.id;
  update(view, content, isNewAddress);
  shown = chosen;
  if (!isNewAddress) return focused && document.getElementById(focused)?.focus({ preventScroll: true });
  scrollTo(0, 0);
  for (const tab of document.querySelectorAll(".sections a")) tab.setAttribute("aria-current", tab.hash === (location.hash || "#/") ? "page" : "false");
}

async function summarise() {
  const phone = await Phone.load({ withArea: false });
  const [waiting, attention] = [isWaiting, needsAttention].map((wanted) => phone.entries.filter(wanted).length);
  const parts = [`${waiting} waiting`, `${phone.entries.filter((entry) => !isOpen(entry)).length} sent`];
  if (attention) parts.push(`${attention} need${attention === 1 ? "s" : ""} attention`);
  if (phone.drafts.length) parts.push(count(phone.drafts.length, "draft"));
  if (link.trouble) parts.push("not in touch");
  update(summary.firstChild, parts.join(" · "));
  summary.className = attention ? "late" : "";

  const [free, hours] = [await freeBytes(), (phone.person?.skew ?? 0) / 3_600_000];
  const amount = Math.abs(hours) < 2 ? `${Math.round(Math.abs(hours) * 60)} minutes` : `${Math.round(Math.abs(hours))} hours`;
  update(alerts, [
    link.needsLogin && phone.person && notice("warning", "Your login has expired. Go on entering records: they are sent after you ", h("a", { href: "/accounts/login/?next=/field/" }, "log in again"), "."),
    phone.isFull && notice("error", "The phone's storage is nearly full. Nothing is lost, but there is room for only a few more records. Make room on the phone. ", button("Check again", guarded(renewReserve))),
    free < RESERVE_BYTES && notice("warning", `Only ${Math.max(0, Math.floor(free / 1e6))} MB of storage is left. Make room on the phone, or sync.`),
    Math.abs(hours) > 5 / 60 && notice("warning", `This phone's clock was ${amount} ${hours < 0 ? "ahead" : "behind"} at the last sync. The app allows for that; check the dates it offers. `, button("I have set the clock right", guarded(forgetSkew))),
  ]);
  // A view that is on its way may have read the phone before this change.
  if (!shown) hasMissedChange = true;
  // With no person, they have logged out in another tab.
  else if (LIVE.includes(shown) || !phone.person) await draw(false);
}

const guarded = (work) => () => work().catch((error) => alerts.replaceChildren(notice("error", `The phone's storage cannot be used. ${explain(error)}`)));
const route = guarded(async () => {
  [shown, hasMissedChange] = [null, false];
  await draw(true);
  if (shown && hasMissedChange) await summarise();
});

async function start() {
  addEventListener("hashchange", route);
  changes.addEventListener("change", guarded(summarise));
  addEventListener("online", () => sync());
  document.addEventListener("visibilitychange", () => document.hidden || sync());
  setInterval(async () => (await Phone.load({ withArea: false })).entries.some(isOpen) && sync(), RETRY_MS);
  keepApp(guarded(summarise), RETRY_MS);
  await route();
  sync();
}

if (isSecureContext) start();
else view.replaceChildren(notice("error", "The field app works only on a site with HTTPS. Ask your administrator to set that up."));
