// Keeps drafts, and the outbox of changes that are to be sent to the server.
//
// An outbox entry is { place, state, change }, with `exposed` once it may have left the phone, and with the fields
// of the server's last receipt, such as `reason` and `received`. An entry's `change` never alters once it is exposed.
// The states are put into words by `stateOf` in views/outbox.js.
import { write } from "./store.js";

// The version of a change's shape, which is sent with it.
const FORMAT = 1;
export const PHOTO_GONE = "The photo was discarded in another tab. Attach it to the visit again.";

/** Whether the entry is still to be sent, or the server waits for an earlier record or the rest of a photo. */
export function isWaiting(entry) {
  return ["queued", "waiting"].includes(entry.state);
}

/** Whether the server has held the entry for review or rejected it. */
export function needsAttention(entry) {
  return ["held", "rejected"].includes(entry.state);
}

/** Whether the entry's fate is not settled yet. */
export function isOpen(entry) {
  return isWaiting(entry) || needsAttention(entry);
}

/** Whether the phone may hold the only whole copy of the entry. */
export function isUnsent(entry) {
  if (!isOpen(entry)) return false;
  if (entry.state !== "held") return true;
  // The server has a copy of what it holds for review, but may have only part of a photo.
  return entry.received < entry.change.file?.size;
}

// Returns the key under which this tab may write or delete the draft. Each write gives a draft a new stamp.
// If the stored stamp differs, another tab has changed or finished the draft. Then this tab's becomes a draft
// of its own, and both are kept.
async function claimKey(drafts, draft) {
  if (!draft.stamp) return draft.key;
  const stored = await drafts.get(draft.key);
  if (stored?.stamp === draft.stamp) return draft.key;
  return crypto.randomUUID();
}

/**
 * Stores a draft, and then sets its `key` and `stamp` to the stored ones.
 * `pictures` are the bytes of photos that are new to the draft, by ID.
 */
export async function keepDraft(draft, pictures = {}) {
  async function store({ drafts, files }) {
    const key = await claimKey(drafts, draft);
    const identity = { key, stamp: crypto.randomUUID() };
    await drafts.put({ ...draft, ...identity });
    for (const [id, bytes] of Object.entries(pictures)) {
      await files.put(bytes, id);
    }
    return identity;
  }

  const isBulky = Object.keys(pictures).length > 0;
  const identity = await write(store, isBulky);
  Object.assign(draft, identity);
}

/** Deletes, within the caller's transaction, the pictures that belong to no draft and no open entry. */
export async function dropUnusedFiles({ drafts, outbox, files }) {
  const usedIds = new Set();
  for (const draft of await drafts.getAll()) {
    for (const photo of draft.photos) usedIds.add(photo.id);
  }
  for (const entry of await outbox.getAll()) {
    if (isOpen(entry)) usedIds.add(entry.change.id);
  }
  for (const id of await files.getAllKeys()) {
    if (!usedIds.has(id)) await files.delete(id);
  }
}

/** Deletes a draft and its pictures, unless another tab has changed it since. */
export function discardDraft(draft) {
  return write(async (stores) => {
    const key = await claimKey(stores.drafts, draft);
    await stores.drafts.delete(key);
    await dropUnusedFiles(stores);
  });
}

/** Deletes an outbox entry and its picture. */
export function discardEntry(entry) {
  return write(async (stores) => {
    await stores.outbox.delete(entry.place);
    await dropUnusedFiles(stores);
  });
}

function recordChange(draft, confirmed) {
  return {
    format: FORMAT,
    author: draft.author,
    study_area: draft.study_area,
    id: crypto.randomUUID(),
    kind: draft.kind,
    record: draft.record,
    label: draft.label,
    values: draft.values,
    confirmed,
    follows: draft.follows,
  };
}

// `visitChange` is the change of the visit that the photo is attached to.
function photoChange(photo, visitChange) {
  const { id, caption, ...file } = photo;
  return {
    format: FORMAT,
    author: visitChange.author,
    study_area: visitChange.study_area,
    id,
    record: id,
    kind: "photos",
    label: `Photo for: ${visitChange.label}`,
    values: { visit: visitChange.record, caption },
    file,
  };
}

// Whether a correction takes the place of the entry that it corrects, and does not queue behind it.
// The server has no trace of these entries, and a capture's bands are simplest to correct before it does.
function canOverwrite(earlierEntry, correction) {
  if (earlierEntry.state === "rejected") return true;
  return correction.kind === "captures" && !earlierEntry.exposed;
}

async function queueRecord(outbox, entries, change) {
  const earlierEntry = entries.find((entry) => entry.change.id === change.follows);
  if (earlierEntry && canOverwrite(earlierEntry, change)) {
    const replacement = { ...change, follows: earlierEntry.change.follows };
    await outbox.put({ place: earlierEntry.place, state: "queued", change: replacement });
  } else {
    await outbox.add({ state: "queued", change });
  }
}

/**
 * Queues a draft's record with its photos and ends the draft, all in one transaction.
 * `confirmed` names the fields whose doubtful values the person has confirmed.
 */
export function queue(draft, confirmed) {
  return write(async ({ drafts, outbox, files }) => {
    const pictureIds = await files.getAllKeys();
    const change = recordChange(draft, confirmed);
    const entries = await outbox.getAll();
    await queueRecord(outbox, entries, change);

    for (const photo of draft.photos) {
      const isQueuedAlready = entries.some((entry) => entry.change.id === photo.id);
      if (isQueuedAlready) continue;
      if (pictureIds.includes(photo.id)) {
        await outbox.add({ state: "queued", change: photoChange(photo, change) });
      } else {
        await outbox.add({ state: "rejected", reason: PHOTO_GONE, change: photoChange(photo, change) });
      }
    }

    const key = await claimKey(drafts, draft);
    await drafts.delete(key);
  });
}

/**
 * Returns the entries' changes, each naming in `after` the change of its study area to apply before it.
 * Nothing waits for a photo, or for a rejected change.
 */
export function inFieldOrder(entries) {
  const lastIdByArea = {};
  const ordered = [];
  for (const entry of entries) {
    const { change } = entry;
    const after = lastIdByArea[change.study_area] ?? null;
    ordered.push({ ...change, after });
    if (isWaiting(entry) && change.kind !== "photos") lastIdByArea[change.study_area] = change.id;
  }
  return ordered;
}

/**
 * Marks the author's entries that meet `isWanted` as having possibly left the phone, and returns them.
 * A photo whose picture is gone never leaves, since the server would wait for it for ever.
 */
export function expose(author, isWanted) {
  return write(async ({ outbox, files }) => {
    const pictureIds = await files.getAllKeys();
    const isWhole = ({ change }) => !change.file || pictureIds.includes(change.id);
    const allEntries = await outbox.getAll();
    const entries = allEntries.filter((entry) => entry.change.author === author && isWanted(entry) && isWhole(entry));
    for (const entry of entries) {
      if (!entry.exposed) await outbox.put({ ...entry, exposed: true });
    }
    return entries;
  });
}

/** Copies the server's receipts onto their entries, and deletes the pictures that are no longer needed. */
export function takeReceipts(receipts) {
  return write(async (stores) => {
    for (const entry of await stores.outbox.getAll()) {
      const receipt = receipts.find(({ id }) => id === entry.change.id);
      // A settled entry stays settled, since another tab's answer may be the later one.
      if (receipt && isOpen(entry)) await stores.outbox.put({ ...entry, ...receipt });
    }
    await dropUnusedFiles(stores);
  });
}
