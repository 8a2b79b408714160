// Sending the outbox. Tabs take no turns, since the server treats a second sending as harmless.
import { expose, inFieldOrder, isOpen, PHOTO_GONE, takeReceipts } from "./outbox.js";
import { call, Trouble } from "./server.js";
import { openSession } from "./session.js";
import { changes, explain, read } from "./store.js";

const BATCH = 20;
const PIECE_BYTES = 256 * 1024;

export const link = { isBusy: false, needsLogin: false, trouble: "" };

function tell(news) {
  Object.assign(link, news);
  changes.dispatchEvent(new Event("change"));
}

const reject = (change, error) => takeReceipts([{ id: change.id, state: "rejected", reason: error.message }]);
const isRefusal = (error) => [400, 413].includes(error.status);

async function send(session, batch) {
  const headers = { "Content-Type": "application/json", "X-CSRFToken": session.csrf };
  try {
    const { receipts } = await call("sync/", "receipts", { method: "POST", headers, body: JSON.stringify({ changes: batch }) });
    await takeReceipts(receipts);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    if (batch.length === 1) await reject(batch[0], error);
    else for (const change of batch) await send(session, [change]);
  }
}

async function sendPhoto(session, { change, received }) {
  const bytes = await read(({ files }) => files.get(change.id));
  const headers = { "Content-Type": "application/octet-stream", "X-CSRFToken": session.csrf };
  try {
    if (!bytes) throw new Trouble(PHOTO_GONE, 400);
    for (let offset = received; offset !== null && offset < change.file.size; ) {
      const body = bytes.slice(offset, offset + PIECE_BYTES);
      if (!body.byteLength) throw new Trouble("The photo on this phone is shorter than it was.", 400);
      const { receipts } = await call(`sync/${change.id}/file/?offset=${offset}`, "receipts", { method: "PUT", headers, body });
      await takeReceipts(receipts);
      offset = receipts[0].received;
    }
  } catch (error) {
    if (!isRefusal(error)) throw error;
    await reject(change, error);
  }
}

async function sendAll(withRejected) {
  const session = await openSession();
  const own = (wanted) => expose(session.username, wanted);
  const isDue = (entry) => isOpen(entry) && entry.state !== "rejected";
  // A second pass frees any change that was told to wait for one which was then rejected.
  for (const wanted of [withRejected ? isOpen : isDue, (entry) => entry.state === "waiting" && !entry.change.file]) {
    const pending = inFieldOrder(await own(wanted));
    for (let at = 0; at < pending.length; at += BATCH) await send(session, pending.slice(at, at + BATCH));
  }
  for (const entry of await own((entry) => isDue(entry) && entry.change.file)) await sendPhoto(session, entry);
}

let running = null;
let again = null;

// `withRejected` also tries changes that the server has turned away before.
export function sync(withRejected = false) {
  again = running && { withRejected: withRejected || Boolean(again?.withRejected) };
  running ??= (async () => {
    tell({ isBusy: true });
    try {
      await sendAll(withRejected);
      Object.assign(link, { needsLogin: false, trouble: "" });
    } catch (error) {
      Object.assign(link, { needsLogin: error.status === 401, trouble: error.status === 401 ? "" : explain(error) });
    }
    running = null;
    if (again) await sync(again.withRejected);
    else tell({ isBusy: false });
  })();
  return running;
}
