// Getting the phone ready before leaving, and logging out.
import { button, day, h, notice } from "../dom.js";
import { download } from "../downloading.js";
import { isAppKept } from "../keeping.js";
import { leave } from "../leaving.js";
import { changes, explain, write } from "../store.js";
import { sync } from "../sync.js";

let news = null;

function tell(level, text) {
  news = notice(level, text);
  changes.dispatchEvent(new Event("change"));
}

async function fetchArea({ id, name }) {
  tell("", `Downloading ${name}…`);
  navigator.storage?.persist?.().then(() => changes.dispatchEvent(new Event("change")));
  await sync();
  await download(id).then(() => tell("success", `${name} is on this phone.`), (error) => tell("error", explain(error)));
}

async function logOut(person) {
  if (!(await leave())) return;
  news = null;
  await write(({ meta }) => meta.put(person.username, "leaving"));
  localStorage.setItem("field-owner", "");
  await sync();
}

function areaRow(area, phone) {
  const [isKept, isOpen] = [phone.downloaded.includes(area.id), area.id === phone.area?.id];
  return h("li", {}, h("b", {}, area.name),
    isOpen && h("span", { class: "help" }, `Downloaded on ${day(phone.area.made_on)}.`),
    isKept && !isOpen && button("Open", () => write(({ meta }) => meta.put(area.id, "area"))),
    button(isKept ? "Download again" : "Download", () => fetchArea(area), { class: isKept ? "" : "primary" }));
}

export async function setup(phone) {
  const { person } = phone;
  if (!person) return [h("h1", {}, "Field app"), phone.isLeaving && notice("warning", "The downloads are removed. The login itself ends when Owlsite is next opened with a signal."), h("p", {}, "It works with no signal, once you have logged in and downloaded a study area."), h("a", { class: "button primary", href: "/accounts/login/?next=/field/" }, "Log in")];
  const isPersistent = await navigator.storage?.persisted?.();
  const isInstalled = matchMedia("(display-mode: standalone)").matches;
  return [
    h("h1", {}, "Set-up"),
    news,
    h("ul", { class: "links" }, person.study_areas.map((area) => areaRow(area, phone))),
    !person.study_areas.length && h("p", { class: "empty" }, "You have no role that lets you enter records. Ask an administrator for one."),
    h("h2", {}, "Before you leave"),
    isAppKept() ? notice("success", "The app starts with no signal.") : notice("warning", "The app itself is not stored yet. Stay in signal until this changes."),
    isPersistent
      ? notice("success", "The browser has promised to keep your records.")
      : notice("warning", `The browser ${phone.area ? "has refused" : "has not yet promised"} persistent storage, so it may clear unsent records when the phone is short of room. Installing the app usually changes that.`),
    !isInstalled && h("p", {}, "Install the app from the browser's menu: “Install”, or “Share”, then “Add to Home Screen”. On an iPhone do that first, then log in and download inside the installed app, which has storage of its own."),
    h("div", { class: "actions" }, h("a", { class: "button", href: "/" }, "Open the full site"), button(`Log out ${person.name}`, () => logOut(person))),
  ];
}
