// The phone's storage, in IndexedDB. Every read and write of the field app goes through `read` and `write`.
// A write resolves only once it is on disk.
import { spendReserve } from "./reserve.js";

// The object stores and their options. Later versions may add stores, and must keep these.
const STORES = {
  meta: {}, // single values by name, such as "person"
  areas: {}, // a download, by study area
  maps: {}, // a base map, by study area
  files: {}, // the bytes of a photo, by its ID
  drafts: { keyPath: "key" },
  outbox: { keyPath: "place", autoIncrement: true }, // in the order of entry in the field
};
const STORE_METHODS = ["get", "getAll", "getAllKeys", "put", "add", "delete", "clear"];

/** Fires "change" after a write in any tab, and whenever else the app has something new to show. */
export const changes = new EventTarget();

/** Tells this tab's listeners that there is something new to show. */
export function announceChange() {
  changes.dispatchEvent(new Event("change"));
}

const otherTabs = new BroadcastChannel("owlsite");
otherTabs.onmessage = announceChange;

// A promise of the open database, shared by all transactions. Null until it is needed, and after it has closed.
let connection = null;

function resultOf(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

function createStores(database) {
  for (const [name, options] of Object.entries(STORES)) {
    database.createObjectStore(name, options);
  }
}

function forgetWhenClosed(database) {
  function forget() {
    database.close();
    connection = null;
  }
  database.onclose = forget;
  // An open connection would block another tab's upgrade of the database.
  database.onversionchange = forget;
  return database;
}

function openDatabase() {
  const request = indexedDB.open("owlsite", 1);
  request.onupgradeneeded = () => createStores(request.result);
  return resultOf(request).then(forgetWhenClosed);
}

async function newTransaction(mode) {
  connection ??= openDatabase();
  const database = await connection;
  return database.transaction(Object.keys(STORES), mode, { durability: "strict" });
}

async function beginTransaction(mode) {
  try {
    return await newTransaction(mode);
  } catch {
    // Safari drops the connection of an app that has been in the background.
    connection = null;
    return newTransaction(mode);
  }
}

// Every store by name, with methods that return a promise in place of an IDBRequest.
function storesOf(transaction) {
  const stores = {};
  for (const name of Object.keys(STORES)) {
    stores[name] = {};
    for (const method of STORE_METHODS) {
      stores[name][method] = (...values) => resultOf(transaction.objectStore(name)[method](...values));
    }
  }
  return stores;
}

function completionOf(transaction) {
  return new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(transaction.error ?? new Error("The phone's storage refused the change."));
  });
}

async function runOrAbort(transaction, work) {
  try {
    return await work(storesOf(transaction));
  } catch (error) {
    // A transaction that has an error of its own has been aborted already.
    if (!transaction.error) transaction.abort();
    throw error;
  }
}

// Runs `work` as one transaction. It may await the stores' own methods, and nothing else:
// IndexedDB commits a transaction as soon as it has no request left to wait for.
async function transact(mode, work) {
  const transaction = await beginTransaction(mode);
  const completion = completionOf(transaction);
  const [result] = await Promise.all([runOrAbort(transaction, work), completion]);
  return result;
}

/** Runs `work(stores)` in one read-only transaction, and gives its result. It may await only the stores' methods. */
export function read(work) {
  return transact("readonly", work);
}

async function writeUsingReserve(work, isBulky) {
  try {
    return await transact("readwrite", work);
  } catch (error) {
    if (error.name !== "QuotaExceededError" || isBulky) throw error;
    const hasFreedRoom = await spendReserve();
    if (!hasFreedRoom) throw error;
  }
  return transact("readwrite", async (stores) => {
    // This mark makes the app warn that the phone is nearly full.
    await stores.meta.put(true, "full");
    return work(stores);
  });
}

/**
 * Runs `work(stores)` in one transaction, tells every tab, and gives the result.
 * `work` may await only the stores' methods. If the phone is full, the reserve is freed and `work` runs a second time.
 * Pictures and downloads are `isBulky`: the reserve is not for them.
 */
export async function write(work, isBulky = false) {
  const result = await writeUsingReserve(work, isBulky);
  otherTabs.postMessage(null);
  announceChange();
  return result;
}

/** Returns the sentence to show the person for an error. */
export function explain(error) {
  if (error.name === "QuotaExceededError") return "The phone's storage is full.";
  return error.message;
}
