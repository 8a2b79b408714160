// The view in which any record is entered or corrected. Every change to its form is stored at once as a draft,
// and Save checks the draft and moves it to the outbox.
import { check, showFaults } from "../checks.js";
import { button, h, notice } from "../dom.js";
import { formOf, labelOf } from "../drafts.js";
import { discardDraft, keepDraft, queue } from "../outbox.js";
import { photoSection } from "../photos.js";
import { explain } from "../store.js";
import { sync } from "../sync.js";
import { enableTimers } from "../timer.js";
import { readValues } from "../values.js";
import { buildForm } from "./entry-form.js";

// For a failed write that the person has been told of already.
function ignoreError() {}

// Moves one draft between its form and the phone's storage.
class DraftWriter {
  // The line beside the Save button, which says whether the draft is stored.
  status = h("span", { class: "help", role: "status", id: "kept" });
  lastWrite = Promise.resolve();
  // True once the draft is queued or discarded. A later write would bring it back.
  isEnded = false;

  constructor(form, draft, noun) {
    this.form = form;
    this.draft = draft;
    this.noun = noun;
  }

  // One write at a time, in order. A write that has failed does not stop the next.
  inTurn(step) {
    const runUnlessEnded = () => (this.isEnded ? undefined : step());
    this.lastWrite = this.lastWrite.catch(ignoreError).then(runUnlessEnded);
    return this.lastWrite;
  }

  // Values of fields that this form no longer has stay in the draft. Those of rows, which have a hyphen in their
  // names, do not, or a row could never be removed.
  readForm() {
    const { form, draft } = this;
    const outsideRows = Object.entries(draft.values).filter(([name]) => !name.includes("-"));
    draft.values = { ...Object.fromEntries(outsideRows), ...readValues(form) };
    draft.isSparse = false;
    draft.label = labelOf(form, draft, this.noun);
  }

  // The form now holds the only copy, so the browser is to ask before it closes the page.
  warnNotSaved(error) {
    const text = `Not saved. ${explain(error)} Keep this page open, make room, and save again.`;
    this.status.replaceChildren(notice("error", text));
    window.onbeforeunload = (event) => {
      if (this.form.isConnected) event.preventDefault();
    };
  }

  // Stores the form's values, with a new photo and its bytes if they are given.
  keep({ photo, bytes } = {}) {
    this.readForm();
    return this.inTurn(() => this.store(photo, bytes));
  }

  async store(photo, bytes) {
    const { form, draft } = this;
    // A copy is stored, so that a photo which finds no room never joins the draft.
    const copy = { ...draft };
    const pictures = {};
    if (photo) {
      copy.photos = [...draft.photos, photo];
      pictures[photo.id] = bytes;
    }
    try {
      await keepDraft(copy, pictures);
    } catch (error) {
      // The photo section reports a photo's failure.
      if (!photo) this.warnNotSaved(error);
      throw error;
    }
    draft.key = copy.key;
    draft.stamp = copy.stamp;
    if (photo) draft.photos = copy.photos;

    // With this address, a reload opens the draft again.
    if (form.isConnected) history.replaceState(null, "", `#/draft/${draft.key}`);
    this.status.textContent = "Draft kept";
    window.onbeforeunload = null;
  }

  moveToOutbox(confirmedFields) {
    const { draft } = this;
    return this.inTurn(async () => {
      try {
        await queue(draft, confirmedFields);
      } catch (error) {
        this.warnNotSaved(error);
        throw error;
      }
      this.isEnded = true;
      window.onbeforeunload = null;
      location.replace(`#/record/${draft.kind}/${draft.record}`);
      sync();
    });
  }

  discard() {
    return this.inTurn(async () => {
      await discardDraft(this.draft);
      this.isEnded = true;
      location.replace("#/");
    });
  }
}

// Shows what the checks have found, and asks the person to confirm doubtful values.
class FaultPrompt {
  // The notice above the form.
  summary = h("div");
  checkbox = h("input", { type: "checkbox", name: "confirmed" });
  // The names of all the fields that the person has been asked to confirm.
  askedFields = [];

  constructor(form) {
    this.form = form;
    const label = h("label", {}, this.checkbox, "I have checked the marked values. Save them as they are.");
    this.confirmation = h("div", { class: "notice warning field checkbox", hidden: true }, label);
  }

  show(faults, canConfirm) {
    let text = "Not queued yet. See the marked fields.";
    if (canConfirm) {
      text = "Not queued yet. Check the marked values, and confirm them at the end of the form.";
      this.askedFields = [...new Set([...this.askedFields, ...Object.keys(faults)])];
    }
    this.confirmation.hidden = !canConfirm;
    this.checkbox.checked = false;
    this.summary.replaceChildren(notice("error", text));
    showFaults(this.form, faults);
  }

  confirmedFields() {
    return this.checkbox.checked ? this.askedFields : [];
  }
}

function queueOrAsk({ errors, doubts }, writer, faultPrompt) {
  const confirmedFields = faultPrompt.confirmedFields();
  const hasUnconfirmedDoubt = Object.keys(doubts).some((name) => !confirmedFields.includes(name));
  if (Object.keys(errors).length) {
    faultPrompt.show(errors, false);
  } else if (hasUnconfirmedDoubt) {
    faultPrompt.show(doubts, true);
  } else {
    writer.moveToOutbox(confirmedFields).catch(ignoreError);
  }
}

function formButtons(writer) {
  function discardIfConfirmed() {
    if (confirm("Discard this draft? It cannot be brought back.")) writer.discard();
  }
  const saveButton = h("button", { class: "primary" }, "Save");
  return [
    button("Discard the draft", discardIfConfirmed),
    h("div", { class: "actions save" }, saveButton, writer.status),
  ];
}

function titleOf(draft, noun) {
  if (draft.isCorrection) return `Correct the ${noun}`;
  if (draft.kind === "visits") return "Log a visit";
  return `New ${noun}`;
}

function heading(phone, draft, form, noun) {
  const parts = [h("h1", {}, titleOf(draft, noun))];
  const visit = phone.known("visits").get(form.elements.visit?.value);
  if (visit) parts.push(h("p", { class: "quiet" }, `On the visit: ${visit.label}`));
  return parts;
}

/** Draws the form of a draft. */
export function entry(phone, draft) {
  const { html, noun, limits } = formOf(phone.area, draft);
  const form = buildForm(phone, draft, html);
  const writer = new DraftWriter(form, draft, noun);
  const faultPrompt = new FaultPrompt(form);
  const isVisit = draft.kind === "visits";
  const stopTimer = isVisit ? enableTimers(form, draft, phone) : null;

  function save(event) {
    event.preventDefault();
    // Stopping the timer fills in a field, so it comes before the form is read.
    if (stopTimer) stopTimer();
    writer.readForm();
    queueOrAsk(check(phone, draft, limits), writer, faultPrompt);
  }
  form.addEventListener("input", () => writer.keep().catch(ignoreError));
  form.addEventListener("submit", save);

  if (isVisit) form.append(photoSection(draft, phone.area.rules, (attachment) => writer.keep(attachment)));
  form.append(faultPrompt.confirmation, ...formButtons(writer));
  // The server's faults wait until the form is on the page, where a field can take the focus.
  if (draft.faults) setTimeout(() => faultPrompt.show(draft.faults.errors, draft.faults.canConfirm));
  return [...heading(phone, draft, form, noun), faultPrompt.summary, form];
}
