// Times on a study area's clock, whatever the browser's time zone.
// surveys/protocol/clocks.py does the same on the server.
//
// A moment is in milliseconds since 1970, and a date is ISO text. A clock is a time of day: { minutes, isSecondPass },
// with its minutes counted from midnight. The second pass is the repeat of an hour when the clocks go back.
export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
// From midnight until this time, it is still the night of the day before.
const NIGHT_ENDS_MINUTES = 5 * 60;
const SECOND_PASS = "(2nd)";
// Hours and minutes; then, each of them optional, seconds, am or pm, and the mark of the second pass.
const CLOCK = /^(\d{1,2})[:.h ]?(\d\d)(?::(\d\d))?\s*(?:([ap])\.?m\.?)?\s*(\(?2nd\)?)?$/;

/** Returns the clock that the text gives, such as 2130, 9:30 pm or 01:40 (2nd); or undefined. */
export function readClock(text) {
  const match = CLOCK.exec(text.trim().toLowerCase());
  if (!match) return undefined;
  const [, hourText, minutes, seconds = 0, amOrPm, secondPass] = match;
  let hours = Number(hourText);
  if (hours > 23 || minutes > 59 || seconds > 59) return undefined;
  if (amOrPm) {
    if (hours < 1 || hours > 12) return undefined;
    hours %= 12;
    if (amOrPm === "p") hours += 12;
  }
  return { minutes: 60 * hours + Number(minutes), isSecondPass: Boolean(secondPass) };
}

/** Returns the date that is a number of days after another. */
export function addDays(date, days) {
  const midnight = new Date(Date.parse(date) + days * DAY);
  return midnight.toISOString().slice(0, 10);
}

// How far the zone's clock is ahead of UTC at a moment, in milliseconds.
function offsetAt(zone, moment) {
  const options = { timeZone: zone, hourCycle: "h23" };
  for (const unit of ["year", "month", "day", "hour", "minute", "second"]) options[unit] = "numeric";
  const parts = new Intl.DateTimeFormat("en", options).formatToParts(moment);
  const valuesByUnit = Object.fromEntries(parts.map(({ type, value }) => [type, value]));
  const { year, month, day, hour, minute, second } = valuesByUnit;
  // The parts have no milliseconds, so the moment must lose its own too.
  const wholeSeconds = 1000 * Math.floor(moment / 1000);
  return Date.UTC(year, month - 1, day, hour, minute, second) - wholeSeconds;
}

/**
 * Returns every moment at which the zone's clock showed these minutes after midnight on that date.
 * There are two in the hour that is repeated when the clocks go back, and none if the time was skipped.
 */
export function passesOf(zone, date, minutes) {
  const shown = Date.parse(date) + minutes * MINUTE;
  // The offsets of the day before and the day after lie on either side of any change of the clocks.
  const offsets = new Set([offsetAt(zone, shown - DAY), offsetAt(zone, shown + DAY)]);
  const candidates = [...offsets].map((offset) => shown - offset);
  return candidates.filter((moment) => moment + offsetAt(zone, moment) === shown);
}

/** Returns the zone's { date, time } at a moment, with the time as it is typed, such as 21:30 or 01:40 (2nd). */
export function clockAt(zone, moment) {
  const shown = new Date(moment + offsetAt(zone, moment)).toISOString();
  const date = shown.slice(0, 10);
  const time = shown.slice(11, 16);
  const [, secondPass] = passesOf(zone, date, readClock(time).minutes);
  const isSecondPass = secondPass !== undefined && moment >= secondPass;
  if (isSecondPass) return { date, time: `${time} ${SECOND_PASS}` };
  return { date, time };
}

/** Returns the date of the evening before for a time in the small hours, and otherwise the date itself. */
export function nightOf(date, clock) {
  return clock.minutes < NIGHT_ENDS_MINUTES ? addDays(date, -1) : date;
}

/** Returns the date of the night that a moment belongs to. */
export function nightAt(zone, moment) {
  const { date, time } = clockAt(zone, moment);
  return nightOf(date, readClock(time));
}

/** Returns the moments that a clock can mean on that date, earliest first. */
export function momentsOn(zone, date, clock) {
  const passes = passesOf(zone, date, clock.minutes);
  return clock.isSecondPass ? passes.slice(-1) : passes;
}

/** Returns the moments from `start` to `latest` that a clock can mean, earliest first. */
export function momentsBetween(zone, start, clock, latest) {
  const { date } = clockAt(zone, start);
  const moments = [...momentsOn(zone, date, clock), ...momentsOn(zone, addDays(date, 1), clock)];
  return moments.filter((moment) => start <= moment && moment <= latest);
}
