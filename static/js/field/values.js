// Reads and fills a form's fields as text by name, which is all that a draft or a queued record holds.
// A field in a row of a visit is named "section-number-field", such as "mice-0-owl".
import { addRow, rowNumberOf } from "../forms/rows.js";

// Fields of the form that are not among a record's values.
const CARRIED_ELSEWHERE = ["id", "confirmed", "restores"];

/** Returns the form's values by name, a ticked box as "on". Gives an ID to each row that has none yet. */
export function readValues(form) {
  const values = {};
  for (const input of form.elements) {
    if (!input.name || CARRIED_ELSEWHERE.includes(input.name)) continue;
    // A row keeps its ID through corrections.
    if (input.name.endsWith("-id") && !input.value) input.value = crypto.randomUUID();

    if (input.type === "checkbox") {
      values[input.name] = input.checked ? "on" : "";
    } else if (input.type !== "radio" || input.checked) {
      values[input.name] = input.value;
    }
  }
  return values;
}

/** Returns the prefix of each row of a section, such as "mice-0-", in order. */
export function rowsOf(values, section) {
  const names = Object.keys(values).filter((name) => name.startsWith(`${section}-`));
  const numbers = [...new Set(names.map(rowNumberOf))];
  numbers.sort((a, b) => a - b);
  return numbers.map((number) => `${section}-${number}-`);
}

function setValue(input, value) {
  if (input.type === "checkbox") {
    input.checked = Boolean(value);
    return;
  }
  if (input.type === "radio") {
    input.checked = input.value === value;
    return;
  }
  // A drop-down list would lose a value that it does not offer.
  const lacksOption = input.options && ![...input.options].some((option) => option.value === value);
  if (lacksOption) input.add(new Option("(as entered)", value));
  input.value = value;
}

/** Adds the rows that `values` has, and fills the form. A missing field keeps its default, unless `emptiesMissing`. */
export function fillValues(form, values, emptiesMissing) {
  for (const section of form.querySelectorAll("[data-section]")) {
    for (const prefix of rowsOf(values, section.dataset.section)) addRow(section, rowNumberOf(prefix));
  }
  const valueIfMissing = emptiesMissing ? "" : undefined;
  for (const input of form.elements) {
    const value = values[input.name] ?? valueIfMissing;
    if (input.name && value !== undefined) setValue(input, value);
  }
}
