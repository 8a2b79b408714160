// The view of the outbox: what needs attention, what waits and what is sent, and the button for a rescue file.
import { button, count, h } from "../dom.js";
import { discardEntry, isOpen, isUnsent, isWaiting, needsAttention } from "../outbox.js";
import { rescueFiles } from "../rescue.js";
import { link, sync } from "../sync.js";

const MOST_SENT_LISTED = 50;

function describeWaiting({ received, change }) {
  if (change.file && received < change.file.size) {
    const percent = Math.floor((100 * received) / change.file.size);
    return `Photo ${percent}% sent.`;
  }
  return "On the server, waiting for an earlier record.";
}

/** Returns the sentence that tells the person how an outbox entry stands. */
export function stateOf(entry) {
  const sentences = {
    queued: "Kept on this phone, waiting to be sent.",
    waiting: describeWaiting(entry),
    saved: "Sent and saved.",
    replaced: "Replaced by your correction.",
    discarded: `Discarded at review: ${entry.reason}`,
    held: `Not saved, but kept on the server for review. ${entry.reason}`,
    rejected: `Not accepted, and kept on this phone. ${entry.reason}`,
  };
  return sentences[entry.state];
}

function removeIfConfirmed(entry) {
  if (confirm("The server does not have this. Remove it from the phone for good?")) discardEntry(entry);
}

function entryLabel(phone, change) {
  const canOpen = change.study_area === phone.area?.id && !change.file;
  if (!canOpen) return h("span", {}, change.label);
  return h("a", { href: `#/record/${change.kind}/${change.record}` }, change.label);
}

function entryItem(phone, entry) {
  const parts = [entryLabel(phone, entry.change), h("span", { class: "help" }, stateOf(entry))];
  if (entry.state === "held") parts.push(h("a", { href: entry.review }, "Review it on the site"));
  if (entry.state === "rejected") parts.push(button("Remove", () => removeIfConfirmed(entry)));
  return h("li", {}, parts);
}

// A titled list of entries, or null if there are none.
function entrySection(phone, id, title, entries) {
  if (!entries.length) return null;
  const items = entries.map((entry) => entryItem(phone, entry));
  return h("section", { id }, h("h2", {}, title), h("ul", { class: "links" }, items));
}

function heading() {
  const text = link.isBusy ? "Syncing…" : "Sync now";
  // A sync that the person asks for tries the rejected changes too.
  const syncButton = button(text, () => sync(true), { class: "primary", id: "sync" });
  return h("div", { class: "heading" }, h("h1", {}, "Outbox"), syncButton);
}

function otherAuthorsNotice(entries) {
  const authors = [...new Set(entries.map((entry) => entry.change.author))];
  const text = `${count(entries.length, "record")} by ${authors.join(", ")} will be sent when they next log in here.`;
  return h("p", { class: "notice" }, text);
}

async function saveRescueFiles(phone) {
  for (const file of await rescueFiles(phone.person.username)) {
    const downloadLink = h("a", { href: URL.createObjectURL(file), download: file.name });
    downloadLink.click();
  }
}

function rescueSection(phone) {
  const text =
    "If this phone cannot reach the server, save its unsent records as a file, " +
    `and upload that at ${location.origin}/rescue/ from any computer. ` +
    "Drafts are not in it. It holds positions, so pass it on with care.";
  const saveButton = button("Save a rescue file", () => saveRescueFiles(phone), { id: "rescue" });
  return h("section", { class: "card" }, h("p", {}, text), saveButton);
}

/** Draws the person's outbox. */
export function outbox(phone) {
  const { entries } = phone;
  const content = [heading()];
  if (link.trouble) content.push(h("p", { class: "notice warning" }, link.trouble));
  const unsentByOthers = phone.others.filter(isUnsent);
  if (unsentByOthers.length) content.push(otherAuthorsNotice(unsentByOthers));

  content.push(entrySection(phone, "attention", "Needs attention", entries.filter(needsAttention)));
  content.push(entrySection(phone, "waiting", "Waiting", entries.filter(isWaiting)));
  if (entries.some(isUnsent)) content.push(rescueSection(phone));

  const sent = entries.filter((entry) => !isOpen(entry));
  const newestFirst = sent.slice(-MOST_SENT_LISTED).reverse();
  content.push(entrySection(phone, "sent", "Sent", newestFirst));
  if (!entries.length) {
    content.push(h("p", { class: "empty" }, "Records that you save wait here until the server has them."));
  }
  return content;
}
