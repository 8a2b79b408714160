// Small helpers with which the field app's views build elements and text.

/**
 * Makes an element. A property named on… is an event handler, and any other is an attribute: true sets it with no
 * value, and false or undefined leaves it out. Children may be nested in arrays. Those that are text stay text, and
 * are never read as HTML; those that are false or missing are left out.
 */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) {
      element[name] = value;
    } else if (value === true) {
      element.setAttribute(name, "");
    } else if (value !== false && value !== undefined) {
      element.setAttribute(name, value);
    }
  }
  const presentChildren = children.flat(Infinity).filter((child) => child || child === 0);
  element.append(...presentChildren);
  return element;
}

/** Returns the text with its first letter in upper case. */
export function capital(text) {
  return text[0].toUpperCase() + text.slice(1);
}

/** Writes a number with its noun, such as "1 draft" or "2 drafts". */
export function count(number, noun) {
  return number === 1 ? `${number} ${noun}` : `${number} ${noun}s`;
}

/** Makes a paragraph that screen readers announce. `level` is "error", "warning", "success" or "". */
export function notice(level, ...children) {
  const role = level === "error" ? "alert" : "status";
  return h("p", { class: `notice ${level}`, role }, children);
}

/** Makes a button that does not submit its form. */
export function button(text, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, text);
}

/** Writes an ISO date as "3 May 2024" or "3 May", and anything that is no date as "". */
export function day(isoDate, withYear = true) {
  const date = new Date(`${isoDate}T12:00Z`);
  if (Number.isNaN(date.getTime())) return "";
  const year = withYear ? "numeric" : undefined;
  return date.toLocaleDateString("en-GB", { day: "numeric", month: "short", year, timeZone: "UTC" });
}
