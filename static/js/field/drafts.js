// Makes the draft of a new record or of a correction, and finds a draft's form and label. outbox.js stores drafts.
import { nightAt } from "../forms/clocks.js";
import { dateCountedFor } from "../forms/visit-date.js";
import { capital, day } from "./dom.js";

function blankDraft(phone, kind, values) {
  return {
    key: crypto.randomUUID(),
    author: phone.person.username,
    study_area: phone.area.id,
    kind,
    record: crypto.randomUUID(),
    values,
    photos: [],
    follows: null, // the ID of the change in the outbox that this draft corrects
    label: "",
  };
}

function lastObservers(phone) {
  const lastVisit = phone.entries.findLast((entry) => entry.change.kind === "visits");
  return lastVisit?.change.values.observers ?? phone.person.name;
}

/** Returns the draft of a new record. `presets` are values from the address, such as the visit that it belongs to. */
export function newDraft(phone, kind, presets) {
  const date = nightAt(phone.area.time_zone, phone.now());
  const defaults = { date, year: date.slice(0, 4), observers: lastObservers(phone), ...presets };
  const visit = phone.known("visits").get(presets.visit)?.values;
  if (visit) {
    defaults.territory = visit.territory;
    defaults.date = dateCountedFor(visit);
  }

  const values = {};
  // By this the server knows a visit whose date has followed its start, as it did not in the first release.
  if (kind === "visits") values.opened_at = new Date(phone.now()).toISOString();
  return { ...blankDraft(phone, kind, values), defaults };
}

// The faults for which the server holds an entry for review, to be shown on the form; or undefined.
function serverFaults(entry) {
  if (entry?.state !== "held") return undefined;
  return { errors: entry.errors, canConfirm: entry.can_confirm };
}

/** Returns a draft that corrects a record, or undefined if the record is not on the phone. */
export function correction(phone, kind, recordId) {
  const record = phone.known(kind).get(recordId);
  if (!record) return undefined;

  const { entry } = record;
  const values = { ...record.values };
  delete values.id;
  return {
    ...blankDraft(phone, kind, values),
    record: recordId,
    follows: entry?.change.id ?? null,
    confirmed: entry?.change.confirmed,
    faults: serverFaults(entry),
    isCorrection: true,
    // A field that a downloaded record lacks is empty, and must not take the form's default.
    isSparse: !entry,
  };
}

/** Returns a draft's form. A new capture gives its bands, and a correction of a downloaded one names its bird. */
export function formOf(area, { kind, values }) {
  if ("bird" in values && area.corrections[kind]) return area.corrections[kind];
  return area.forms[kind];
}

// The text of the option that is chosen in a drop-down list, if any is.
function chosenText(form, values, name) {
  if (!values[name]) return "";
  return form.elements[name]?.selectedOptions?.[0]?.text;
}

function kindText(form, draft, noun) {
  if (draft.kind !== "visits") return capital(noun);
  const chosenKind = form.querySelector("[name=kind]:checked");
  return chosenKind.parentElement.textContent.trim();
}

/** Returns the line that names a draft in lists: its kind, its code or number, its territory and its date. */
export function labelOf(form, draft, noun) {
  const { values } = draft;
  const name = values.code || values.band_number || values.number || chosenText(form, values, "tree");
  const territory = chosenText(form, values, "territory");

  const subjectParts = [kindText(form, draft, noun), name];
  if (territory && !values.code) subjectParts.push(`at ${territory}`);
  const labelParts = [subjectParts.filter(Boolean).join(" ")];
  if (values.date) labelParts.push(day(dateCountedFor(values)));
  return labelParts.filter(Boolean).join(", ");
}
