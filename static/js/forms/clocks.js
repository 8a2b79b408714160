// Times on a study area's clock, whatever the browser's time zone. surveys/protocol/clocks.py does the same on the server.
// A moment is in milliseconds since 1970. A clock is { minutes, isSecondPass }, with its minutes counted from midnight.
export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const NIGHT_ENDS_MINUTES = 5 * 60;
const SECOND_PASS = "(2nd)";
const CLOCK = /^(\d{1,2})[:.h ]?(\d\d)(?::(\d\d))?\s*(?:([ap])\.?m\.?)?\s*(\(?2nd\)?)?$/;

// The clock that the text gives, such as 2130, 9:30 pm or 01:40 (2nd); or undefined.
export function readClock(text) {
  const match = CLOCK.exec(text.trim().toLowerCase());
  if (!match) return undefined;
  const [, hourText, minutes, seconds = 0, half, secondPass] = match;
  let hours = Number(hourText);
  if (hours > 23 || minutes > 59 || seconds > 59) return undefined;
  if (half) {
    if (hours < 1 || hours > 12) return undefined;
    hours = (hours % 12) + (half === "p" ? 12 : 0);
  }
  return { minutes: 60 * hours + Number(minutes), isSecondPass: Boolean(secondPass) };
}

export function addDays(date, days) {
  return new Date(Date.parse(date) + days * DAY).toISOString().slice(0, 10);
}

// How far the zone's clock is ahead of UTC at a moment.
function offsetAt(zone, moment) {
  const options = { timeZone: zone, hourCycle: "h23" };
  for (const unit of ["year", "month", "day", "hour", "minute", "second"]) options[unit] = "numeric";
  const parts = new Intl.DateTimeFormat("en", options).formatToParts(moment);
  const { year, month, day, hour, minute, second } = Object.fromEntries(parts.map(({ type, value }) => [type, value]));
  const wholeSeconds = 1000 * Math.floor(moment / 1000);
  return Date.UTC(year, month - 1, day, hour, minute, second) - wholeSeconds;
}

// Every moment at which the clock showed this on that date: two on the night it goes back, none if it was skipped.
export function passesOf(zone, date, minutes) {
  const shown = Date.parse(date) + minutes * MINUTE;
  const offsets = new Set([offsetAt(zone, shown - DAY), offsetAt(zone, shown + DAY)]);
  const candidates = [...offsets].map((offset) => shown - offset);
  return candidates.filter((moment) => moment + offsetAt(zone, moment) === shown);
}

// The date, and the time as it is typed, at a moment.
export function clockAt(zone, moment) {
  const shown = new Date(moment + offsetAt(zone, moment)).toISOString();
  const date = shown.slice(0, 10);
  const time = shown.slice(11, 16);
  const [, secondPass] = passesOf(zone, date, readClock(time).minutes);
  return { date, time: moment >= secondPass ? `${time} ${SECOND_PASS}` : time };
}

// The date of the evening before for a time in the small hours, and otherwise the date itself.
export function nightOf(date, clock) {
  return clock.minutes < NIGHT_ENDS_MINUTES ? addDays(date, -1) : date;
}

export function nightAt(zone, moment) {
  const { date, time } = clockAt(zone, moment);
  return nightOf(date, readClock(time));
}

// The moments that a clock can mean on that date, earliest first.
export function momentsOn(zone, date, clock) {
  const passes = passesOf(zone, date, clock.minutes);
  return clock.isSecondPass ? passes.slice(-1) : passes;
}

// The moments from `start` to `latest` that a clock can mean, earliest first.
export function momentsBetween(zone, start, clock, latest) {
  const { date } = clockAt(zone, start);
  const moments = [...momentsOn(zone, date, clock), ...momentsOn(zone, addDays(date, 1), clock)];
  return moments.filter((moment) => start <= moment && moment <= latest);
}
