// Sends the outbox to the server: first the changes in batches, then the photos' bytes in pieces.
// Tabs take no turns, since the server treats a second sending as harmless.
import { expose, inFieldOrder, isOpen, PHOTO_GONE, takeReceipts } from "./outbox.js";
import { call, Trouble } from "./server.js";
import { openSession } from "./session.js";
import { announceChange, explain, read } from "./store.js";

const CHANGES_PER_BATCH = 20;
const PIECE_BYTES = 256 * 1024;

/** The state of the link to the server, for views to show. `trouble` says why the last sync failed. */
export const link = { isBusy: false, needsLogin: false, trouble: "" };

// The promise of the sync that is under way, or null.
let runningSync = null;
// The options of a sync that was asked for while another was under way, or null.
let nextSync = null;

function setBusy(isBusy) {
  link.isBusy = isBusy;
  announceChange();
}

// Whether the server refused what was sent, as malformed or too large. Any other failure may pass with time.
function isRefusal(error) {
  return [400, 413].includes(error.status);
}

function markRejected(change, error) {
  return takeReceipts([{ id: change.id, state: "rejected", reason: error.message }]);
}

async function sendBatch(session, batch) {
  const headers = { "Content-Type": "application/json", "X-CSRFToken": session.csrf };
  try {
    const body = JSON.stringify({ changes: batch });
    const { receipts } = await call("sync/", "receipts", { method: "POST", headers, body });
    await takeReceipts(receipts);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    if (batch.length === 1) {
      await markRejected(batch[0], error);
      return;
    }
    // One bad change must not hold up the rest of its batch.
    for (const change of batch) {
      await sendBatch(session, [change]);
    }
  }
}

async function sendChanges(session, isWanted) {
  const entries = await expose(session.username, isWanted);
  const pending = inFieldOrder(entries);
  for (let start = 0; start < pending.length; start += CHANGES_PER_BATCH) {
    await sendBatch(session, pending.slice(start, start + CHANGES_PER_BATCH));
  }
}

// Sends a photo's bytes, going on from as many as the server has `received`.
async function sendPhoto(session, { change, received }) {
  const bytes = await read(({ files }) => files.get(change.id));
  const headers = { "Content-Type": "application/octet-stream", "X-CSRFToken": session.csrf };
  try {
    if (!bytes) throw new Trouble(PHOTO_GONE, 400);
    let offset = received;
    while (offset !== null && offset < change.file.size) {
      const body = bytes.slice(offset, offset + PIECE_BYTES);
      if (!body.byteLength) throw new Trouble("The photo on this phone is shorter than it was.", 400);
      const path = `sync/${change.id}/file/?offset=${offset}`;
      const { receipts } = await call(path, "receipts", { method: "PUT", headers, body });
      await takeReceipts(receipts);
      offset = receipts[0].received;
    }
  } catch (error) {
    if (!isRefusal(error)) throw error;
    await markRejected(change, error);
  }
}

function isDue(entry) {
  return isOpen(entry) && entry.state !== "rejected";
}

function isDuePhoto(entry) {
  return isDue(entry) && Boolean(entry.change.file);
}

function isWaitingForEarlierRecord(entry) {
  return entry.state === "waiting" && !entry.change.file;
}

async function sendAll(withRejected) {
  const session = await openSession();
  await sendChanges(session, withRejected ? isOpen : isDue);
  // A second pass frees any change that was told to wait for one which was then rejected.
  await sendChanges(session, isWaitingForEarlierRecord);
  const photoEntries = await expose(session.username, isDuePhoto);
  for (const entry of photoEntries) {
    await sendPhoto(session, entry);
  }
}

async function runSync(withRejected) {
  setBusy(true);
  try {
    await sendAll(withRejected);
    link.needsLogin = false;
    link.trouble = "";
  } catch (error) {
    link.needsLogin = error.status === 401;
    link.trouble = link.needsLogin ? "" : explain(error);
  }
  runningSync = null;
  if (nextSync) {
    await sync(nextSync.withRejected);
  } else {
    setBusy(false);
  }
}

/**
 * Sends the outbox, and resolves when that has ended. A failure is not thrown, but noted in `link`.
 * `withRejected` also tries changes that the server has turned away before.
 */
export function sync(withRejected = false) {
  if (runningSync) {
    // The running sync may have read the outbox already, so one more follows it.
    nextSync = { withRejected: withRejected || Boolean(nextSync?.withRejected) };
  } else {
    nextSync = null;
    runningSync = runSync(withRejected);
  }
  return runningSync;
}
