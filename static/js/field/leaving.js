import { count } from "./dom.js";
import { dropUnusedFiles, isUnsent } from "./outbox.js";
import { read, write } from "./store.js";

// Warns of what is unsent, then removes everything else. Returns false if the person thinks better of it.
export async function leave() {
  const [entries, drafts] = await read(({ outbox, drafts }) => Promise.all([outbox.getAll(), drafts.getAll()]));
  const unsent = entries.filter(isUnsent).length;
  const warning =
    `This device holds ${count(unsent, "unsent record")} and ${count(drafts.length, "draft")}. ` +
    "They stay here, and can be sent only after their author logs in again. Log out all the same?";
  if (unsent + drafts.length && !confirm(warning)) return false;
  await write(async (stores) => {
    await Promise.all([stores.areas.clear(), stores.maps.clear(), stores.meta.clear()]);
    for (const entry of await stores.outbox.getAll()) if (!isUnsent(entry)) await stores.outbox.delete(entry.place);
    await dropUnusedFiles(stores);
  });
  localStorage.removeItem("field-owner");
  return true;
}
