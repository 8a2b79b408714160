// Clears the phone at a logout, from the field app or from the site. Drafts and unsent records always stay.
import { count } from "./dom.js";
import { dropUnusedFiles, isUnsent } from "./outbox.js";
import { read, write } from "./store.js";

function confirmLogout(unsentCount, draftCount) {
  return confirm(
    `This device holds ${count(unsentCount, "unsent record")} and ${count(draftCount, "draft")}. ` +
      "They stay here, and can be sent only after their author logs in again. Log out all the same?",
  );
}

async function clearAllButUnsent(stores) {
  await Promise.all([stores.areas.clear(), stores.maps.clear(), stores.meta.clear()]);
  for (const entry of await stores.outbox.getAll()) {
    if (!isUnsent(entry)) await stores.outbox.delete(entry.place);
  }
  await dropUnusedFiles(stores);
}

/** Warns of what is unsent, then removes everything else. Returns false if the person thinks better of it. */
export async function leave() {
  const [entries, drafts] = await read((stores) => Promise.all([stores.outbox.getAll(), stores.drafts.getAll()]));
  const unsentCount = entries.filter(isUnsent).length;
  if (unsentCount > 0 || drafts.length > 0) {
    const isConfirmed = confirmLogout(unsentCount, drafts.length);
    if (!isConfirmed) return false;
  }
  await write(clearAllButUnsent);
  localStorage.removeItem("field-owner");
  return true;
}
