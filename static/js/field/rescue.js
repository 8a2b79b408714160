// Packs the unsent records as rescue files, which any computer can upload. The records stay in the outbox too.
import { expose, inFieldOrder, isUnsent } from "./outbox.js";
import { read } from "./store.js";

// The limits of one file. Base 64 adds a third, and the server takes 90 MB and 2,000 records at a time.
const MAX_PHOTO_BYTES = 60e6;
const MAX_RECORDS = 2000;

function toBase64(bytes) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    // The result is a data URL, whose content follows the comma.
    reader.onload = () => resolve(reader.result.split(",")[1]);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(new Blob([bytes]));
  });
}

function isFull(part, nextPhotoBytes) {
  return part.photoBytes + nextPhotoBytes > MAX_PHOTO_BYTES || part.changes.length === MAX_RECORDS;
}

function toFile({ changes, files }, name) {
  const text = JSON.stringify({ owlsite: "rescue", format: 1, changes, files });
  return new File([text], name, { type: "application/json" });
}

/** Returns the author's unsent records and photos as Files, each small enough for the server to take. */
export async function rescueFiles(author) {
  const entries = await expose(author, isUnsent);
  const parts = [];
  for (const change of inFieldOrder(entries)) {
    const photoBytes = change.file?.size ?? 0;
    if (!parts.length || isFull(parts.at(-1), photoBytes)) parts.push({ photoBytes: 0, changes: [], files: {} });
    const part = parts.at(-1);
    part.photoBytes += photoBytes;
    part.changes.push(change);
    if (photoBytes) {
      const bytes = await read(({ files }) => files.get(change.id));
      part.files[change.id] = await toBase64(bytes);
    }
  }
  return parts.map((part, index) => toFile(part, `owlsite-rescue-${author}-${index + 1}-of-${parts.length}.json`));
}
