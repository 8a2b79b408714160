// Checks a draft for the faults that are best caught while the owl is still there.
// Limits come from the download, and the server checks everything again.
// An error blocks the record. A doubt, which may rest on an old download or a wrong clock, can be confirmed.
import { addDays, readClock } from "../forms/clocks.js";
import { isDate } from "../forms/visit-date.js";
import { bandNumber, coloursIn, knownBands } from "./bands.js";
import { h } from "./dom.js";
import { rowsOf } from "./values.js";
import { checkVisitTimes } from "./visit-times.js";

// A decimal number, which may have a comma for its point and a typographic minus sign.
const NUMBER = /^[-+−]?(\d+[.,]?\d*|[.,]\d+)$/;
const RECORD_KINDS = { station: "stations", territory: "territories" };

function asNumber(text) {
  if (!NUMBER.test(text)) return NaN;
  return Number(text.replace(",", ".").replace("−", "-"));
}

// Gathers the faults of one draft. A `prefix` picks a row of a visit, such as "mice-0-"; "" is the record itself.
class Checker {
  // Messages by field name. A later message for a field replaces an earlier one.
  errors = {};
  doubts = {};

  constructor(phone, draft) {
    this.phone = phone;
    this.values = draft.values;
    this.rules = phone.area.rules;
    this.bands = knownBands(phone, draft.record);
  }

  checkField(name, { type, required, range, length: maxLength, of: model }) {
    const text = (this.values[name] ?? "").trim();
    if (!text) {
      const mayBeUnrecorded = this.values.is_untimed && ["started_at", "ended_at"].includes(name);
      if (required && !mayBeUnrecorded) this.errors[name] = "This field is required.";
      return;
    }
    // Spreading counts characters, where text.length would count an emoji as two.
    if (maxLength && [...text].length > maxLength) {
      this.errors[name] = `Use at most ${maxLength.toLocaleString("en")} characters.`;
      return;
    }
    if (type === "clock") this.checkClock(name, text);
    if (type === "day") this.checkDate(name, text);
    if (type === "number" || type === "whole") this.checkNumber(name, text, type, range);
    if (type === "code") this.checkCodes(name, [text], model);
    if (type === "codes") this.checkCodes(name, text.split(","), model);
  }

  checkClock(name, text) {
    if (!readClock(text)) this.errors[name] = "Give a time on the 24-hour clock, such as 2130 or 21:30.";
  }

  checkDate(name, text) {
    if (!isDate(text)) {
      this.errors[name] = "There is no such date. Give all four digits of the year.";
      return;
    }
    const tomorrow = addDays(this.phone.clock().date, 1);
    if (text > tomorrow) this.doubts[name] = "This date is in the future, by this phone's clock.";
  }

  checkNumber(name, text, type, range) {
    const number = asNumber(text);
    if (type === "whole" && !Number.isInteger(number)) {
      this.errors[name] = "Enter a whole number.";
    } else if (Number.isNaN(number)) {
      this.errors[name] = "Enter a number.";
    } else if (range) {
      const [least, most] = range;
      if (number < least || number > most) this.errors[name] = `Give a value from ${least} to ${most}.`;
    }
  }

  // `model` is what the codes name: "bird", "station" or "territory".
  checkCodes(name, typedCodes, model) {
    for (const typedCode of typedCodes) {
      const code = typedCode.trim();
      if (code && !this.isKnownCode(model, code)) this.doubts[name] = `No ${model} on this phone has the code ${code}.`;
    }
  }

  isKnownCode(model, code) {
    const matches = (knownCode) => knownCode.trim().toLowerCase() === code.toLowerCase();
    if (model === "bird") {
      // A bird may be named by its metal band too.
      if (this.bands.metal[bandNumber(code)]) return true;
      return this.bands.birds.some(matches);
    }
    return this.phone.valuesOf(RECORD_KINDS[model]).some((values) => matches(values.code));
  }

  checkPosition(prefix) {
    const has = (name) => Boolean(this.values[prefix + name]?.trim());
    if (has("latitude") !== has("longitude")) {
      const missing = has("latitude") ? "longitude" : "latitude";
      this.errors[prefix + missing] = "Give both latitude and longitude.";
    }
    if (!has("utm_easting") && !has("utm_northing")) return;
    for (const part of ["easting", "northing", "zone", "datum"]) {
      if (!has(`utm_${part}`)) this.errors[`${prefix}utm_${part}`] = `A UTM position needs its ${part}.`;
    }
  }

  checkBrood(name, young) {
    const most = this.phone.area.protocol.most_young;
    if (young > most) this.doubts[name] = `${young} young is more than the ${most} that a brood usually holds.`;
  }

  checkResight(prefix) {
    const { values } = this;
    if (values[`${prefix}bird`]) return;
    for (const name of ["colour", "leg"]) {
      if (!values[prefix + name]) this.errors[prefix + name] = `Choose the ${name} that was seen.`;
    }
    if (values[`${prefix}certainty`] !== "sure") return;
    const wearers = this.bands.wearers(coloursIn(values, prefix));
    if (!wearers.length) {
      this.doubts[`${prefix}colour`] =
        "No living bird on this phone wears these colours. If you read them right, it will be kept for review.";
    }
  }

  checkVisit() {
    const { values } = this;
    checkVisitTimes(this);

    const detections = rowsOf(values, "detections");
    for (const prefix of detections) this.checkPosition(prefix);

    const ofStudySpecies = detections.filter((prefix) => values[`${prefix}species`] === this.phone.area.species);
    const juveniles = ofStudySpecies.filter((prefix) => values[`${prefix}age_class`] === "juvenile");
    const young = juveniles.reduce((sum, prefix) => sum + Number(values[`${prefix}count`]), 0);
    this.checkBrood(`${juveniles.at(-1)}count`, young);

    for (const prefix of rowsOf(values, "resights")) this.checkResight(prefix);

    const adults = ofStudySpecies.filter((prefix) => !juveniles.includes(prefix));
    const hasOtherSpecies = ofStudySpecies.length < detections.length;
    const adultSexes = adults.map((prefix) => values[`${prefix}sex`]);
    if (adults.length || hasOtherSpecies) this.checkMice(adultSexes, hasOtherSpecies);
  }

  // Each mouse should have gone to an owl that was detected. An unknown sex, on either side, matches any.
  checkMice(detectedSexes, hasOtherSpecies) {
    // The protocol may take the mouse for a barred owl's and leave it out, so that warning promises nothing.
    const warning = hasOtherSpecies
      ? "No such owl of the study's species is among the detections. Check which owl took this mouse."
      : "No such owl is among the detections, so this mouse will count as one more owl.";
    for (const prefix of rowsOf(this.values, "mice")) {
      const owl = this.values[`${prefix}owl`];
      const isDetected = detectedSexes.some((sex) => sex === owl || sex === "unknown" || owl === "unknown");
      if (!isDetected) this.doubts[`${prefix}owl`] = warning;
    }
  }

  checkCapture() {
    const { values, errors, doubts } = this;
    for (const [name, [least, most]] of Object.entries(this.rules.usual)) {
      // A blank measurement is NaN, which is outside no range.
      const number = asNumber(values[name].trim());
      if (number < least || number > most) doubts[name] = `A spotted owl is usually between ${least} and ${most}.`;
    }
    for (const name of ["band_number", "replacement_number"]) {
      if (values[name] && !bandNumber(values[name])) {
        errors[name] = "A band number has 3 or 4 digits and then exactly 5 more, as in 1387-04215.";
      }
    }
    if (values.sex === "male" && values.brood_patch === "present") {
      doubts.brood_patch = "Only females have a brood patch, so this will not count as nesting.";
    }
    if (values.band_number) this.checkCaptureBands();
  }

  checkCaptureBands() {
    const { values, errors, doubts } = this;
    const bird = this.bands.metal[bandNumber(values.band_number)];
    if (bird && values.is_new_bird) doubts.band_number = `This band is already on bird ${bird}.`;
    if (!bird && !values.is_new_bird) {
      doubts.band_number = "No bird on this phone has this band. Check it, or tick the box if the bird is new.";
    }
    if (values.colour && !values.leg) errors.leg = "Choose the leg.";

    if (values.age_class === "juvenile") return;
    const otherWearers = this.bands.wearers(coloursIn(values)).filter((wearer) => wearer !== bird);
    if (otherWearers.length) {
      doubts.colour = `${otherWearers.join(", ")} wears these colours too, so a resight would fit both.`;
    }
  }

  checkNestCheck() {
    const young = Number(this.values.young);
    if (young > 0 && this.values.stage !== "fledged") {
      this.errors.young = "Young out of the nest go with the stage Fledged.";
    }
    this.checkBrood("young", young);
  }

  // The checks that compare fields with each other.
  checkRecord(kind) {
    this.checkPosition("");
    if (kind === "visits") this.checkVisit();
    if (kind === "resights") this.checkResight("");
    if (kind === "captures") this.checkCapture();
    if (kind === "nest-checks") this.checkNestCheck();
  }
}

// The fields that a limit applies to. A limit named "section-field" applies to that field in each of the rows.
function fieldsUnder(limitName, values) {
  const [section, field] = limitName.split("-");
  if (!field) return [limitName];
  return rowsOf(values, section).map((prefix) => prefix + field);
}

/** Checks a draft against its form's `limits`. The result has `errors` and `doubts`, as messages by field name. */
export function check(phone, draft, limits) {
  const checker = new Checker(phone, draft);
  for (const [limitName, limit] of Object.entries(limits)) {
    for (const name of fieldsUnder(limitName, draft.values)) checker.checkField(name, limit);
  }
  // Fields are compared only once each of them can be read.
  if (!Object.keys(checker.errors).length) checker.checkRecord(draft.kind);
  return checker;
}

function openEnclosingDetails(field) {
  let details = field.closest("details");
  while (details) {
    details.open = true;
    details = details.parentElement.closest("details");
  }
}

/** Shows each message of `faults` beside its field, in place of earlier ones, and focuses the first such field. */
export function showFaults(form, faults) {
  for (const message of form.querySelectorAll(".errorlist")) message.remove();
  for (const field of form.querySelectorAll(".invalid")) field.classList.remove("invalid");

  for (const [name, text] of Object.entries(faults)) {
    const field = form.querySelector(`[name="${CSS.escape(name)}"]`)?.closest(".field");
    if (!field) continue;
    const message = h("p", { class: "errorlist" });
    message.textContent = text;
    field.classList.add("invalid");
    field.append(message);
    openEnclosingDetails(field);
  }
  form.querySelector(".invalid :is(input, select, textarea)")?.focus();
}
