// The checks of a visit's times. They compare moments, so they hold across midnight and a change of the clocks.
// See ../forms/clocks.js for what a "clock" and a "moment" are.
import { addDays, MINUTE, momentsBetween, momentsOn, passesOf, readClock } from "../forms/clocks.js";
import { rowsOf } from "./values.js";

const SKIPPED = "The clocks went forward past this time. If your watch had not been changed, give the new time.";
// The field that holds a row's time, by section.
const ROW_CLOCKS = { station_calls: "started_at", detections: "observed_at", mice: "offered_at" };

function clockIn(values, name) {
  return readClock(values[name] ?? "");
}

// Whether the clocks went forward past a time. A time earlier than the visit's start is on the next day.
function isSkipped(zone, values, clock) {
  const isNextDay = clock.minutes < clockIn(values, "started_at").minutes;
  const date = isNextDay ? addDays(values.date, 1) : values.date;
  return passesOf(zone, date, clock.minutes).length === 0;
}

// Checks the end time, and returns its moment. A visit with no end time is taken to last as long as a night can.
function checkEnd({ values, rules, errors, doubts }, zone, start) {
  const latestOvernight = start + rules.overnight_minutes * MINUTE;
  const clock = clockIn(values, "ended_at");
  if (!clock) return latestOvernight;

  // A visit may last longer than that if it ends on the day of its start.
  const sameDay = momentsOn(zone, values.date, clock).find((moment) => moment >= start);
  const end = momentsBetween(zone, start, clock, latestOvernight)[0] ?? sameDay;
  if (isSkipped(zone, values, clock)) {
    errors.ended_at = SKIPPED;
  } else if (end === undefined) {
    errors.ended_at = "The visit ends before it starts.";
  } else {
    const minutes = (end - start) / MINUTE;
    if (minutes > rules.long_minutes) doubts.ended_at = `This visit lasts ${(minutes / 60).toFixed(1)} hours.`;
  }
  return end;
}

// Every row's time must fall within the visit, and the mice must be in order.
function checkRows({ values, errors }, zone, section, start, end) {
  let previous = start;
  for (const prefix of rowsOf(values, section)) {
    const name = prefix + ROW_CLOCKS[section];
    const clock = clockIn(values, name);
    if (!clock) continue;

    const moments = momentsBetween(zone, start, clock, end);
    const momentInOrder = moments.find((moment) => moment >= previous);
    if (isSkipped(zone, values, clock)) {
      errors[name] = SKIPPED;
    } else if (!moments.length) {
      errors[name] = "This is outside the visit's start and end.";
    } else if (section === "mice" && momentInOrder === undefined) {
      errors[name] = "This is earlier than the mouse before it.";
    }
    previous = momentInOrder ?? moments[0] ?? previous;
  }
}

/** Adds the faults in a visit's times to the Checker of checks.js. Each time has been found readable already. */
export function checkVisitTimes(checker) {
  const { phone, values, errors } = checker;
  const zone = phone.area.time_zone;
  const startClock = clockIn(values, "started_at");
  if (!startClock) return;

  const [start] = momentsOn(zone, values.date, startClock);
  if (start === undefined) {
    errors.started_at = SKIPPED;
    return;
  }
  const end = checkEnd(checker, zone, start);
  if (errors.ended_at) return;
  for (const section of Object.keys(ROW_CLOCKS)) checkRows(checker, zone, section, start, end);
}
