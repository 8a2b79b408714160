// The set-up view: logging in and out, downloading study areas, and whether the phone is ready for the field.
import { button, day, h, notice } from "../dom.js";
import { download } from "../downloading.js";
import { isAppKept } from "../keeping.js";
import { leave } from "../leaving.js";
import { announceChange, explain, write } from "../store.js";
import { sync } from "../sync.js";

const HOW_TO_INSTALL =
  "Install the app from the browser's menu: “Install”, or “Share”, then “Add to Home Screen”. " +
  "On an iPhone do that first, then log in and download inside the installed app, which has storage of its own.";

// How the last download went. It is kept here because the view is drawn afresh at every change.
let downloadNotice = null;

function reportDownload(level, text) {
  downloadNotice = notice(level, text);
  announceChange();
}

async function downloadArea({ id, name }) {
  reportDownload("", `Downloading ${name}…`);
  // The download does not wait for the answer, for which the browser may ask the person.
  navigator.storage?.persist?.().then(announceChange);
  await sync();
  try {
    await download(id);
    reportDownload("success", `${name} is on this phone.`);
  } catch (error) {
    reportDownload("error", explain(error));
  }
}

function openArea(area) {
  return write(({ meta }) => meta.put(area.id, "area"));
}

async function logOut(person) {
  const hasLeft = await leave();
  if (!hasLeft) return;
  downloadNotice = null;
  // There may be no signal, so the logout is noted here, and made by the next sync that gets through (session.js).
  await write(({ meta }) => meta.put(person.username, "leaving"));
  localStorage.setItem("field-owner", "");
  await sync();
}

function areaItem(phone, area) {
  const isDownloaded = phone.downloaded.includes(area.id);
  const parts = [h("b", {}, area.name)];
  if (area.id === phone.area?.id) {
    parts.push(h("span", { class: "help" }, `Downloaded on ${day(phone.area.made_on)}.`));
  } else if (isDownloaded) {
    parts.push(button("Open", () => openArea(area)));
  }
  const text = isDownloaded ? "Download again" : "Download";
  parts.push(button(text, () => downloadArea(area), { class: isDownloaded ? "" : "primary" }));
  return h("li", {}, parts);
}

function loggedOutView(phone) {
  const content = [h("h1", {}, "Field app")];
  if (phone.isLeaving) {
    const text = "The downloads are removed. The login itself ends when Owlsite is next opened with a signal.";
    content.push(notice("warning", text));
  }
  content.push(h("p", {}, "It works with no signal, once you have logged in and downloaded a study area."));
  content.push(h("a", { class: "button primary", href: "/accounts/login/?next=/field/" }, "Log in"));
  return content;
}

function appStoredNotice() {
  if (isAppKept()) return notice("success", "The app starts with no signal.");
  return notice("warning", "The app itself is not stored yet. Stay in signal until this changes.");
}

function persistenceNotice(phone, isPersistent) {
  if (isPersistent) return notice("success", "The browser has promised to keep your records.");
  // Persistence is asked for at a download, so before the first there has been nothing to refuse.
  const answer = phone.area ? "has refused" : "has not yet promised";
  const text =
    `The browser ${answer} persistent storage, so it may clear unsent records when the phone is short of room. ` +
    "Installing the app usually changes that.";
  return notice("warning", text);
}

/** Draws the set-up view, or the way to log in if the phone has no person. */
export async function setup(phone) {
  const { person } = phone;
  if (!person) return loggedOutView(phone);
  const isPersistent = await navigator.storage?.persisted?.();
  const isInstalled = matchMedia("(display-mode: standalone)").matches;

  const areaItems = person.study_areas.map((area) => areaItem(phone, area));
  const content = [h("h1", {}, "Set-up"), downloadNotice, h("ul", { class: "links" }, areaItems)];
  if (!areaItems.length) {
    const text = "You have no role that lets you enter records. Ask an administrator for one.";
    content.push(h("p", { class: "empty" }, text));
  }

  content.push(h("h2", {}, "Before you leave"), appStoredNotice(), persistenceNotice(phone, isPersistent));
  if (!isInstalled) content.push(h("p", {}, HOW_TO_INSTALL));

  const siteLink = h("a", { class: "button", href: "/" }, "Open the full site");
  const logOutButton = button(`Log out ${person.name}`, () => logOut(person));
  content.push(h("div", { class: "actions" }, siteLink, logOutButton));
  return content;
}
