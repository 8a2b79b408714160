// The checks of a visit's times. They compare moments, so they hold across midnight and a change of the clocks.
import { addDays, MINUTE, momentsBetween, momentsOn, passesOf, readClock } from "../forms/clocks.js";
import { rowsOf } from "./values.js";

const SKIPPED = "The clocks went forward past this time. If your watch had not been changed, give the new time.";
const ROW_CLOCKS = { station_calls: "started_at", detections: "observed_at", mice: "offered_at" };

// Adds to the checker's errors and doubts. Each time has been found readable already.
export function checkVisitTimes({ phone, values, rules, errors, doubts }) {
  const zone = phone.area.time_zone;
  const clockIn = (name) => readClock(values[name] ?? "");
  if (!clockIn("started_at")) return;
  const [start] = momentsOn(zone, values.date, clockIn("started_at"));
  if (start === undefined) {
    errors.started_at = SKIPPED;
    return;
  }

  function isSkipped(name) {
    const { minutes } = clockIn(name);
    const date = minutes < clockIn("started_at").minutes ? addDays(values.date, 1) : values.date;
    return passesOf(zone, date, minutes).length === 0;
  }

  let end = start + rules.overnight_minutes * MINUTE;
  if (clockIn("ended_at")) {
    const sameDay = momentsOn(zone, values.date, clockIn("ended_at")).filter((moment) => moment >= start);
    [end] = [...momentsBetween(zone, start, clockIn("ended_at"), end), ...sameDay];
    if (isSkipped("ended_at")) errors.ended_at = SKIPPED;
    else if (end === undefined) errors.ended_at = "The visit ends before it starts.";
    if (errors.ended_at) return;
    const minutes = (end - start) / MINUTE;
    if (minutes > rules.long_minutes) doubts.ended_at = `This visit lasts ${(minutes / 60).toFixed(1)} hours.`;
  }

  for (const [section, field] of Object.entries(ROW_CLOCKS)) {
    let previous = start;
    for (const name of rowsOf(values, section).map((prefix) => prefix + field).filter(clockIn)) {
      const moments = momentsBetween(zone, start, clockIn(name), end);
      const inTurn = moments.find((moment) => moment >= previous);
      if (isSkipped(name)) errors[name] = SKIPPED;
      else if (!moments.length) errors[name] = "This is outside the visit's start and end.";
      else if (section === "mice" && inTurn === undefined) errors[name] = "This is earlier than the mouse before it.";
      previous = inTurn ?? moments[0] ?? previous;
    }
  }
}
