// Drafts and queued changes. An entry's `change` never alters once it may have left the phone.
import { write } from "./store.js";

const FORMAT = 1;
export const PHOTO_GONE = "The photo was discarded in another tab. Attach it to the visit again.";
export const isWaiting = (entry) => ["queued", "waiting"].includes(entry.state);
export const needsAttention = (entry) => ["held", "rejected"].includes(entry.state);
export const isOpen = (entry) => isWaiting(entry) || needsAttention(entry);
// The phone may hold the only whole copy.
export const isUnsent = (entry) => isOpen(entry) && (entry.state !== "held" || entry.received < entry.change.file?.size);

// Another tab may have changed or finished this draft. Then this tab's becomes a draft of its own, and both are kept.
async function claim(drafts, draft) {
  const isOwn = !draft.stamp || (await drafts.get(draft.key))?.stamp === draft.stamp;
  return isOwn ? draft.key : crypto.randomUUID();
}

// `pictures` are the bytes of photos that are new to the draft, by ID.
export async function keepDraft(draft, pictures = {}) {
  const kept = await write(async ({ drafts, files }) => {
    const identity = { key: await claim(drafts, draft), stamp: crypto.randomUUID() };
    await drafts.put({ ...draft, ...identity });
    for (const [id, bytes] of Object.entries(pictures)) await files.put(bytes, id);
    return identity;
  }, Object.keys(pictures).length > 0);
  Object.assign(draft, kept);
}

export async function dropUnusedFiles({ drafts, outbox, files }) {
  const used = new Set([
    ...(await drafts.getAll()).flatMap((draft) => draft.photos.map((photo) => photo.id)),
    ...(await outbox.getAll()).filter(isOpen).map((entry) => entry.change.id),
  ]);
  for (const id of await files.getAllKeys()) if (!used.has(id)) await files.delete(id);
}

export const discardDraft = (draft) =>
  write(async (stores) => {
    await stores.drafts.delete(await claim(stores.drafts, draft));
    await dropUnusedFiles(stores);
  });

export const discardEntry = (entry) =>
  write(async (stores) => {
    await stores.outbox.delete(entry.place);
    await dropUnusedFiles(stores);
  });

// One transaction ends the draft and queues the record with its photos.
export const queue = (draft, confirmed) =>
  write(async ({ drafts, outbox, files }) => {
    const pictures = await files.getAllKeys();
    const { author, study_area, kind, record, label, values, follows } = draft;
    const common = { format: FORMAT, author, study_area };
    const change = { ...common, id: crypto.randomUUID(), kind, record, label, values, confirmed, follows };
    const entries = await outbox.getAll();
    const earlier = entries.find((entry) => entry.change.id === follows);
    // The server has no trace of these, and a capture's bands are simplest to correct before it does.
    if (earlier && (earlier.state === "rejected" || (kind === "captures" && !earlier.exposed))) {
      await outbox.put({ place: earlier.place, state: "queued", change: { ...change, follows: earlier.change.follows } });
    } else {
      await outbox.add({ state: "queued", change });
    }
    for (const { id, caption, ...file } of draft.photos) {
      if (entries.some((entry) => entry.change.id === id)) continue;
      const photo = { id, record: id, kind: "photos", label: `Photo for: ${label}`, values: { visit: record, caption }, file };
      const standing = pictures.includes(id) ? { state: "queued" } : { state: "rejected", reason: PHOTO_GONE };
      await outbox.add({ ...standing, change: { ...common, ...photo } });
    }
    await drafts.delete(await claim(drafts, draft));
  });

// The entries' changes, each naming the one to apply before it. Nothing waits for a photo, or for a rejected change.
export function inFieldOrder(entries) {
  const last = {};
  return entries.map((entry) => {
    const { change } = entry;
    const after = last[change.study_area] ?? null;
    if (isWaiting(entry) && change.kind !== "photos") last[change.study_area] = change.id;
    return { ...change, after };
  });
}

// The author's entries that meet `wanted`, marked as having possibly left the phone.
// A photo whose picture is gone never leaves, since the server would wait for it for ever.
export const expose = (author, wanted) =>
  write(async ({ outbox, files }) => {
    const pictures = await files.getAllKeys();
    const isWhole = ({ change }) => !change.file || pictures.includes(change.id);
    const entries = (await outbox.getAll()).filter((entry) => entry.change.author === author && wanted(entry) && isWhole(entry));
    for (const entry of entries) if (!entry.exposed) await outbox.put({ ...entry, exposed: true });
    return entries;
  });

export const takeReceipts = (receipts) =>
  write(async (stores) => {
    for (const entry of await stores.outbox.getAll()) {
      const receipt = receipts.find(({ id }) => id === entry.change.id);
      // Another tab's answer may be the later one.
      if (receipt && isOpen(entry)) await stores.outbox.put({ ...entry, ...receipt });
    }
    await dropUnusedFiles(stores);
  });
