// The part of a visit's form that attaches photos to its draft. Each is on the phone's disk before it is listed.
import { button, h, notice } from "./dom.js";
import { checksum, freeBytes } from "./downloading.js";
import { explain } from "./store.js";

// Room for some hundreds of records, which matter more than one photo.
const BYTES_LEFT_FOR_RECORDS = 2e6;

// Returns a chosen file's description and bytes, or throws an error that says why it cannot be attached.
async function readPhoto(file, rules) {
  if (!rules.photo_types.includes(file.type) || !file.size) throw new Error("It is not a JPEG, PNG or WebP picture.");
  if (file.size > rules.photo_bytes) throw new Error(`It is larger than the limit of ${rules.photo_bytes / 1e6} MB.`);
  const bytesFree = await freeBytes();
  if (bytesFree < file.size + BYTES_LEFT_FOR_RECORDS) throw new DOMException("", "QuotaExceededError");

  const bytes = await file.arrayBuffer();
  const sha256 = await checksum(bytes);
  const photo = { id: crypto.randomUUID(), name: file.name, size: bytes.byteLength, sha256, caption: "" };
  return { photo, bytes };
}

function photoRow(photo, onRemove) {
  // The event goes on to the form, which stores the draft.
  function setCaption({ target }) {
    photo.caption = target.value;
  }
  const input = h("input", { value: photo.caption, maxlength: 200, oninput: setCaption });
  const field = h("div", { class: "field" }, h("label", {}, `Caption of ${photo.name}`, input));
  return h("div", { class: "filters" }, field, button("Remove the photo", onRemove));
}

/** Returns the section that lists and adds a draft's photos. `keep` stores the draft, with any new { photo, bytes }. */
export function photoSection(draft, rules, keep) {
  const list = h("div");
  const problems = h("div");

  function drawList() {
    const rows = draft.photos.map((photo) => photoRow(photo, () => remove(photo)));
    list.replaceChildren(...rows);
  }

  function remove(photo) {
    draft.photos = draft.photos.filter((other) => other !== photo);
    drawList();
    // `keep` shows its own failure.
    keep().catch(() => {});
  }

  async function attach(file) {
    try {
      const attachment = await readPhoto(file, rules);
      await keep(attachment);
      drawList();
    } catch (error) {
      const text = `${file.name} is not attached. ${explain(error)} Keep it in the phone's gallery.`;
      problems.append(notice("error", text));
    }
  }

  async function attachChosenFiles({ target }) {
    // Saving now would queue the visit without the photos that are still being stored.
    const saveButtons = [...target.form.querySelectorAll(".save button")];
    for (const saveButton of saveButtons) saveButton.disabled = true;
    problems.replaceChildren();
    for (const file of [...target.files]) {
      await attach(file);
    }
    target.value = "";
    for (const saveButton of saveButtons) saveButton.disabled = false;
  }

  drawList();
  const accept = rules.photo_types.join();
  const picker = h("input", { id: "photos", type: "file", accept, multiple: true, onchange: attachChosenFiles });
  const pickerField = h("div", { class: "field" }, h("label", { for: "photos" }, "Add photos"), picker);
  return h("section", { class: "card" }, h("h2", {}, "Photos"), list, problems, pickerField);
}
