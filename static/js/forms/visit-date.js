// A visit's date is the calendar date of its start. This keeps the two in step on the form, and says which night
// the visit counts for.
import { clockAt, HOUR, momentsOn, nightAt, nightOf, readClock } from "./clocks.js";

// The kinds of visit that count for the evening before when they start in the small hours.
const COUNTED_BY_NIGHT = ["night", "unknown"];

/** Whether the text has the form of an ISO date, with a year from 1900 to 8999. */
export function isDate(text) {
  return /^\d{4}-\d\d-\d\d$/.test(text) && text >= "1900" && text < "9000";
}

/** Returns the date that the server will give a visit with these values. */
export function dateCountedFor({ kind, date, started_at = "" }) {
  const start = readClock(started_at);
  if (start && isDate(date) && COUNTED_BY_NIGHT.includes(kind)) return nightOf(date, start);
  return date;
}

function dayAndMonth(date) {
  return new Date(date).toLocaleDateString("en-GB", { day: "numeric", month: "long", timeZone: "UTC" });
}

// A form that is opened in the evening or the small hours offers the evening's date, but the start may be after
// midnight. So the date follows the start time, until the person sets a date themselves.
function followStart(form, zone, now) {
  const dateField = form.elements.date;
  const startField = form.elements.started_at;
  const evening = nightAt(zone, now());
  let isDateOffered = [evening, clockAt(zone, now()).date].includes(dateField.value);

  function stopFollowing() {
    isDateOffered = false;
  }

  function setDateFromStart() {
    const today = clockAt(zone, now()).date;
    const start = readClock(startField.value);
    if (!isDateOffered || !start || today === evening) return;
    const [startIfToday] = momentsOn(zone, today, start);
    // A crew may fill in the start a little before it begins.
    const isTooFarAhead = startIfToday > now() + HOUR;
    dateField.value = isTooFarAhead ? evening : today;
  }

  dateField.addEventListener("input", stopFollowing);
  startField.addEventListener("input", setDateFromStart);
}

function deviceClockDiffers(zone, now) {
  const deviceZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const device = clockAt(deviceZone, now());
  const studyArea = clockAt(zone, now());
  return device.time !== studyArea.time || device.date !== studyArea.date;
}

// What the person should know about the date and the start time as they stand, or "".
function explanation(form, zone, now) {
  const kind = form.elements.kind.value;
  const date = form.elements.date.value;
  const startText = form.elements.started_at.value;
  const sentences = [];

  const night = dateCountedFor({ kind, date, started_at: startText });
  if (night !== date) {
    sentences.push(
      `It begins in the small hours of ${dayAndMonth(date)}, so it counts for the night of ${dayAndMonth(night)}.`,
    );
  }
  const start = readClock(startText);
  if (start && isDate(date) && momentsOn(zone, date, start).length > 1) {
    sentences.push("The clocks showed this start twice. If they had gone back already, write 2nd after the time.");
  }
  if (deviceClockDiffers(zone, now)) {
    const zoneName = zone.replaceAll("_", " ");
    sentences.push(`Give times by the study area's clock (${zoneName}), which differs from this device's.`);
  }
  return sentences.join(" ");
}

/**
 * Adds a note under a visit's times that explains its date, and makes a new visit's date follow its start.
 * `now()` gives the present moment. The date of a visit that is being corrected is left alone.
 */
export function enableVisitDate(form, zone, now, isNew) {
  if (isNew) followStart(form, zone, now);

  const note = document.createElement("p");
  note.className = "help";
  note.id = "counts-for";
  note.role = "status";
  form.elements.ended_at.closest(".field").after(note);

  function updateNote() {
    const text = explanation(form, zone, now);
    // A screen reader may read the note out whenever it is set.
    if (text !== note.textContent) note.textContent = text;
    note.hidden = !text;
  }
  form.addEventListener("input", updateNote);
  updateNote();
}
