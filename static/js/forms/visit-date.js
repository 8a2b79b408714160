// A visit's date is the calendar date of its start. This keeps the two in step, and says which night the visit counts for.
import { clockAt, HOUR, momentsOn, nightAt, nightOf, readClock } from "./clocks.js";

const COUNTED_BY_NIGHT = ["night", "unknown"];

export const isDate = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && text >= "1900" && text < "9000";

// The date that the server will give a visit with these values.
export function dateCountedFor({ kind, date, started_at = "" }) {
  const start = readClock(started_at);
  return start && isDate(date) && COUNTED_BY_NIGHT.includes(kind) ? nightOf(date, start) : date;
}

function spell(date) {
  return new Date(date).toLocaleDateString("en-GB", { day: "numeric", month: "long", timeZone: "UTC" });
}

// A form that is opened in the evening or the small hours offers the evening's date, but the start may be after midnight.
function followStart(form, zone, now) {
  const { date, started_at } = form.elements;
  const evening = nightAt(zone, now());
  let isOffered = [evening, clockAt(zone, now()).date].includes(date.value);
  date.addEventListener("input", () => (isOffered = false));
  started_at.addEventListener("input", () => {
    const today = clockAt(zone, now()).date;
    const start = readClock(started_at.value);
    if (!isOffered || !start || today === evening) return;
    const [ifToday] = momentsOn(zone, today, start);
    // A crew may fill in the start a little before it begins.
    date.value = ifToday > now() + HOUR ? evening : today;
  });
}

function explanation(form, zone, now) {
  const values = Object.fromEntries(["kind", "date", "started_at"].map((name) => [name, form.elements[name].value]));
  const sentences = [];
  const night = dateCountedFor(values);
  if (night !== values.date) {
    sentences.push(`It begins in the small hours of ${spell(values.date)}, so it counts for the night of ${spell(night)}.`);
  }
  const start = readClock(values.started_at);
  if (start && isDate(values.date) && momentsOn(zone, values.date, start).length > 1) {
    sentences.push("The clocks showed this start twice. If they had gone back already, write 2nd after the time.");
  }
  const here = clockAt(Intl.DateTimeFormat().resolvedOptions().timeZone, now());
  const there = clockAt(zone, now());
  if (here.time !== there.time || here.date !== there.date) {
    sentences.push(`Give times by the study area's clock (${zone.replaceAll("_", " ")}), which differs from this device's.`);
  }
  return sentences.join(" ");
}

// `now` gives the present moment. The date of a visit that is being corrected is left alone.
export function enableVisitDate(form, zone, now, isNew) {
  if (isNew) followStart(form, zone, now);
  const note = Object.assign(document.createElement("p"), { className: "help", id: "counts-for", role: "status" });
  form.elements.ended_at.closest(".field").after(note);
  function explain() {
    const text = explanation(form, zone, now);
    if (text !== note.textContent) note.textContent = text;
    note.hidden = !text;
  }
  form.addEventListener("input", explain);
  explain();
}
