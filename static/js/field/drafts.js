// The draft that an address of the app stands for.
import { nightAt } from "../forms/clocks.js";
import { dateCountedFor } from "../forms/visit-date.js";
import { capital, day } from "./dom.js";

function blank(phone, kind, values) {
  const own = { key: crypto.randomUUID(), author: phone.person.username, study_area: phone.area.id };
  return { ...own, kind, record: crypto.randomUUID(), values, photos: [], follows: null, label: "" };
}

export function newDraft(phone, kind, given) {
  const date = nightAt(phone.area.time_zone, phone.now());
  const observers = phone.entries.findLast((entry) => entry.change.kind === "visits")?.change.values.observers ?? phone.person.name;
  const visit = phone.known("visits").get(given.visit)?.values;
  const fromVisit = visit ? { territory: visit.territory, date: dateCountedFor(visit) } : {};
  // By this the server knows a visit whose date has followed its start, as it did not in the first release.
  const values = kind === "visits" ? { opened_at: new Date(phone.now()).toISOString() } : {};
  return { ...blank(phone, kind, values), defaults: { date, year: date.slice(0, 4), observers, ...given, ...fromVisit } };
}

export function correction(phone, kind, record) {
  const found = phone.known(kind).get(record);
  if (!found) return undefined;
  const { id, ...values } = found.values;
  const { entry } = found;
  const faults = entry?.state === "held" ? { errors: entry.errors, canConfirm: entry.can_confirm } : undefined;
  const earlier = { follows: entry?.change.id ?? null, confirmed: entry?.change.confirmed, faults, isCorrection: true };
  return { ...blank(phone, kind, values), record, ...earlier, isSparse: !entry };
}

// A new capture gives its bands, and a correction of a downloaded one names its bird.
export const formOf = (area, { kind, values }) => ("bird" in values && area.corrections[kind]) || area.forms[kind];

export function labelOf(form, draft, noun) {
  const { values } = draft;
  const shown = (name) => (values[name] ? form.elements[name]?.selectedOptions?.[0]?.text : "");
  const kind = draft.kind === "visits" ? form.querySelector("[name=kind]:checked").parentElement.textContent.trim() : capital(noun);
  const name = values.code || values.band_number || values.number || shown("tree");
  const subject = [kind, name, !values.code && shown("territory") && `at ${shown("territory")}`].filter(Boolean).join(" ");
  return [subject, values.date && day(dateCountedFor(values))].filter(Boolean).join(", ");
}
