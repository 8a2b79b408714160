// Starts the field app: the view for each address, the line that always says how the outbox stands, the alerts
// above the view, and when to sync. A view is a function from a Phone to the elements to show.
import { HOUR } from "../forms/clocks.js";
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
const TOLERATED_SKEW_HOURS = 5 / 60;
// Views that hold no typing, and so can be drawn again whenever something changes.
const LIVE_VIEWS = [home, outbox, setup, record];

const viewElement = document.getElementById("view");
const alertsElement = document.getElementById("alerts");
const summaryElement = document.getElementById("summary");

// The view on the screen, or null while the view of a new address is on its way.
let shownView = null;
// Draws are numbered, so that a slow one cannot overwrite a later one.
let latestDraw = 0;
let hasMissedChange = false;

// Reads an address such as #/new/visits?territory=ID or #/record/visits/ID. In #/draft/KEY, `kind` is the key.
function readAddress() {
  const [path, query] = location.hash.slice("#/".length).split("?");
  const [name, kind, id] = path.split("/");
  return { name, kind, id, query };
}

// The draft that an address opens, or undefined.
function draftAt(phone, { name, kind, id, query }) {
  if (name === "draft") return phone.drafts.find((draft) => draft.key === kind && draft.study_area === phone.area.id);
  if (!Object.hasOwn(phone.area.forms, kind)) return undefined;
  if (name === "new") return newDraft(phone, kind, Object.fromEntries(new URLSearchParams(query)));
  if (name === "correct") return correction(phone, kind, id);
  return undefined;
}

// The view for the present address, and the arguments that it takes after the phone.
function chooseView(phone) {
  const address = readAddress();
  const { name, kind, id } = address;
  if (name === "outbox") return { view: outbox };
  if (name === "setup" || !phone.person || !phone.area) return { view: setup };

  const draft = draftAt(phone, address);
  if (draft) return { view: entry, args: [draft] };
  if (name === "record" && Object.hasOwn(phone.area.forms, kind)) return { view: record, args: [kind, id] };
  const otherViews = { board, map, find };
  return { view: otherViews[name] ?? home };
}

// Replacing what has not changed would swallow a tap that is under way.
function updateChildren(parent, children, evenIfSame = false) {
  const fresh = h("div", {}, children);
  if (evenIfSame || fresh.innerHTML !== parent.innerHTML) parent.replaceChildren(...fresh.childNodes);
}

function markCurrentTab() {
  const currentHash = location.hash || "#/";
  for (const tab of document.querySelectorAll(".sections a")) {
    tab.setAttribute("aria-current", tab.hash === currentHash ? "page" : "false");
  }
}

async function drawView({ isNewAddress }) {
  latestDraw += 1;
  const thisDraw = latestDraw;
  const phone = await Phone.load();
  const { view, args = [] } = chooseView(phone);
  const content = await view(phone, ...args);
  if (thisDraw !== latestDraw) return;

  const focusedId = document.activeElement.id;
  updateChildren(viewElement, content, isNewAddress);
  shownView = view;
  if (isNewAddress) {
    scrollTo(0, 0);
    markCurrentTab();
  } else if (focusedId) {
    document.getElementById(focusedId)?.focus({ preventScroll: true });
  }
}

function drawSummary(phone) {
  const waiting = phone.entries.filter(isWaiting).length;
  const sent = phone.entries.filter((outboxEntry) => !isOpen(outboxEntry)).length;
  const needingAttention = phone.entries.filter(needsAttention).length;

  const parts = [`${waiting} waiting`, `${sent} sent`];
  if (needingAttention) {
    const verb = needingAttention === 1 ? "needs" : "need";
    parts.push(`${needingAttention} ${verb} attention`);
  }
  if (phone.drafts.length) parts.push(count(phone.drafts.length, "draft"));
  if (link.trouble) parts.push("not in touch");
  updateChildren(summaryElement.firstChild, parts.join(" · "));
  summaryElement.className = needingAttention ? "late" : "";
}

function loginAlert() {
  const loginLink = h("a", { href: "/accounts/login/?next=/field/" }, "log in again");
  return notice("warning", "Your login has expired. Go on entering records: they are sent after you ", loginLink, ".");
}

function storageFullAlert() {
  const text =
    "The phone's storage is nearly full. Nothing is lost, but there is room for only a few more records. " +
    "Make room on the phone. ";
  return notice("error", text, button("Check again", reportingErrors(renewReserve)));
}

function storageLowAlert(bytesFree) {
  const megabytes = Math.max(0, Math.floor(bytesFree / 1e6));
  return notice("warning", `Only ${megabytes} MB of storage is left. Make room on the phone, or sync.`);
}

function clockAlert(skewHours) {
  const hours = Math.abs(skewHours);
  const amount = hours < 2 ? `${Math.round(hours * 60)} minutes` : `${Math.round(hours)} hours`;
  const direction = skewHours < 0 ? "ahead" : "behind";
  const text =
    `This phone's clock was ${amount} ${direction} at the last sync. ` +
    "The app allows for that; check the dates it offers. ";
  return notice("warning", text, button("I have set the clock right", reportingErrors(forgetSkew)));
}

function drawAlerts(phone, bytesFree) {
  const skewHours = (phone.person?.skew ?? 0) / HOUR;
  const alerts = [];
  if (link.needsLogin && phone.person) alerts.push(loginAlert());
  if (phone.isFull) alerts.push(storageFullAlert());
  if (bytesFree < RESERVE_BYTES) alerts.push(storageLowAlert(bytesFree));
  if (Math.abs(skewHours) > TOLERATED_SKEW_HOURS) alerts.push(clockAlert(skewHours));
  updateChildren(alertsElement, alerts);
}

// Brings the summary, the alerts and a live view up to date after a change.
async function refresh() {
  const phone = await Phone.load({ withArea: false });
  drawSummary(phone);
  const bytesFree = await freeBytes();
  drawAlerts(phone, bytesFree);

  if (!shownView) {
    // A view that is on its way may have read the phone before this change.
    hasMissedChange = true;
    return;
  }
  // With no person, they have logged out in another tab.
  if (LIVE_VIEWS.includes(shownView) || !phone.person) await drawView({ isNewAddress: false });
}

async function showAddress() {
  shownView = null;
  hasMissedChange = false;
  await drawView({ isNewAddress: true });
  if (shownView && hasMissedChange) await refresh();
}

function showStorageError(error) {
  alertsElement.replaceChildren(notice("error", `The phone's storage cannot be used. ${explain(error)}`));
}

// Wraps an async function as an event handler that shows its failure among the alerts.
function reportingErrors(work) {
  return () => work().catch(showStorageError);
}

function syncIfVisible() {
  if (!document.hidden) sync();
}

async function syncIfAnyOpen() {
  const phone = await Phone.load({ withArea: false });
  if (phone.entries.some(isOpen)) sync();
}

async function start() {
  const route = reportingErrors(showAddress);
  addEventListener("hashchange", route);
  changes.addEventListener("change", reportingErrors(refresh));
  // The arrow keeps the event from being taken for sync's `withRejected`.
  addEventListener("online", () => sync());
  document.addEventListener("visibilitychange", syncIfVisible);
  setInterval(syncIfAnyOpen, RETRY_MS);
  keepApp(reportingErrors(refresh), RETRY_MS);
  await route();
  sync();
}

if (isSecureContext) {
  start();
} else {
  const text = "The field app works only on a site with HTTPS. Ask your administrator to set that up.";
  viewElement.replaceChildren(notice("error", text));
}
