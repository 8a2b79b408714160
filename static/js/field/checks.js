// The faults that are best caught while the owl is still there. Limits come from the download; the server checks all again.
// An error blocks the record. A doubt, which may rest on an old download or a wrong clock, can be confirmed.
import { addDays, readClock } from "../forms/clocks.js";
import { isDate } from "../forms/visit-date.js";
import { bandNumber, coloursIn, knownBands } from "./bands.js";
import { rowsOf } from "./values.js";
import { checkVisitTimes } from "./visit-times.js";

const asNumber = (text) => (/^[-+−]?(\d+[.,]?\d*|[.,]\d+)$/.test(text) ? Number(text.replace(",", ".").replace("−", "-")) : NaN);

class Checker {
  errors = {};
  doubts = {};

  constructor(phone, draft) {
    Object.assign(this, { phone, values: draft.values, rules: phone.area.rules, known: knownBands(phone, draft.record) });
  }

  field(name, { type, required, range, length, of }) {
    const text = (this.values[name] ?? "").trim();
    const fail = (message) => (this.errors[name] = message);
    const mayBeUnrecorded = this.values.is_untimed && ["started_at", "ended_at"].includes(name);
    if (!text) return required && !mayBeUnrecorded && fail("This field is required.");
    if (length && [...text].length > length) return fail(`Use at most ${length.toLocaleString("en")} characters.`);
    if (type === "clock" && !readClock(text)) fail("Give a time on the 24-hour clock, such as 2130 or 21:30.");
    if (type === "day" && !isDate(text)) fail("There is no such date. Give all four digits of the year.");
    else if (type === "day" && text > addDays(this.phone.clock().date, 1)) this.doubts[name] = "This date is in the future, by this phone's clock.";
    if (type === "number" || type === "whole") {
      const number = asNumber(text);
      if (Number.isNaN(number) || (type === "whole" && !Number.isInteger(number))) fail(`Enter a ${type === "whole" ? "whole " : ""}number.`);
      else if (range && (number < range[0] || number > range[1])) fail(`Give a value from ${range[0]} to ${range[1]}.`);
    }
    for (const code of { code: [text], codes: text.split(",") }[type] ?? []) {
      if (code.trim() && !this.isKnown(of, code.trim())) this.doubts[name] = `No ${of} on this phone has the code ${code.trim()}.`;
    }
  }

  isKnown(model, code) {
    if (model === "bird" && this.known.metal[bandNumber(code)]) return true;
    const codes = model === "bird" ? this.known.birds : this.phone.valuesOf({ station: "stations", territory: "territories" }[model]).map((v) => v.code);
    return codes.some((known) => known.trim().toLowerCase() === code.toLowerCase());
  }

  position(prefix) {
    const has = (name) => Boolean(this.values[prefix + name]?.trim());
    if (has("latitude") !== has("longitude")) this.errors[prefix + (has("latitude") ? "longitude" : "latitude")] = "Give both latitude and longitude.";
    for (const part of has("utm_easting") || has("utm_northing") ? ["easting", "northing", "zone", "datum"] : []) {
      if (!has(`utm_${part}`)) this.errors[`${prefix}utm_${part}`] = `A UTM position needs its ${part}.`;
    }
  }

  brood(name, young) {
    const most = this.phone.area.protocol.most_young;
    if (young > most) this.doubts[name] = `${young} young is more than the ${most} that a brood usually holds.`;
  }

  resights(prefix = "") {
    if (this.values[`${prefix}bird`]) return;
    for (const name of ["colour", "leg"]) if (!this.values[prefix + name]) this.errors[prefix + name] = `Choose the ${name} that was seen.`;
    if (this.values[`${prefix}certainty`] === "sure" && !this.known.wearers(coloursIn(this.values, prefix)).length) {
      this.doubts[`${prefix}colour`] = "No living bird on this phone wears these colours. If you read them right, it will be kept for review.";
    }
  }

  visits() {
    const { values } = this;
    checkVisitTimes(this);
    const detections = rowsOf(values, "detections");
    detections.forEach((prefix) => this.position(prefix));
    const young = detections.filter((at) => values[`${at}age_class`] === "juvenile" && values[`${at}species`] === this.phone.area.species);
    this.brood(`${young.at(-1)}count`, young.reduce((sum, at) => sum + Number(values[`${at}count`]), 0));
    rowsOf(values, "resights").forEach((prefix) => this.resights(prefix));

    const own = detections.filter((at) => values[`${at}species`] === this.phone.area.species);
    const sexes = own.filter((at) => !young.includes(at)).map((at) => values[`${at}sex`]);
    for (const at of rowsOf(values, "mice")) {
      const isFound = sexes.some((sex) => sex === "unknown" || [sex, "unknown"].includes(values[`${at}owl`]));
      if (!isFound && (sexes.length || own.length < detections.length)) this.doubts[`${at}owl`] = "No such owl is among the detections, so this mouse will count as one more owl.";
    }
  }

  captures() {
    const { values, errors, doubts } = this;
    for (const [name, [least, most]] of Object.entries(this.rules.usual)) {
      const number = asNumber(values[name].trim());
      if (number < least || number > most) doubts[name] = `A spotted owl is usually between ${least} and ${most}.`;
    }
    for (const name of ["band_number", "replacement_number"].filter((name) => values[name])) {
      if (!bandNumber(values[name])) errors[name] = "A band number has 3 or 4 digits and then exactly 5 more, as in 1387-04215.";
    }
    if (values.sex === "male" && values.brood_patch === "present") doubts.brood_patch = "Only females have a brood patch, so this will not count as nesting.";
    if (!values.band_number) return;
    const bird = this.known.metal[bandNumber(values.band_number)];
    if (bird && values.is_new_bird) doubts.band_number = `This band is already on bird ${bird}.`;
    if (!bird && !values.is_new_bird) doubts.band_number = "No bird on this phone has this band. Check it, or tick the box if the bird is new.";
    if (values.colour && !values.leg) errors.leg = "Choose the leg.";
    const others = values.age_class === "juvenile" ? [] : this.known.wearers(coloursIn(values)).filter((other) => other !== bird);
    if (others.length) doubts.colour = `${others.join(", ")} wears these colours too, so a resight would fit both.`;
  }

  "nest-checks"() {
    if (this.values.young > 0 && this.values.stage !== "fledged") this.errors.young = "Young out of the nest go with the stage Fledged.";
    this.brood("young", Number(this.values.young));
  }
}

export function check(phone, draft, limits) {
  const checker = new Checker(phone, draft);
  for (const [name, limit] of Object.entries(limits)) {
    const [section, field] = name.split("-");
    for (const full of field ? rowsOf(draft.values, section).map((prefix) => prefix + field) : [name]) checker.field(full, limit);
  }
  if (!Object.keys(checker.errors).length) {
    checker.position("");
    checker[draft.kind]?.();
  }
  return checker;
}

export function showFaults(form, faults) {
  for (const list of form.querySelectorAll(".errorlist")) list.remove();
  for (const field of form.querySelectorAll(".invalid")) field.classList.remove("invalid");
  for (const [name, message] of Object.entries(faults)) {
    const field = form.querySelector(`[name="${CSS.escape(name)}"]`)?.closest(".field");
    if (!field) continue;
    field.classList.add("invalid");
    field.append(Object.assign(document.createElement("p"), { className: "errorlist", textContent: message }));
    for (let fold = field.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  }
  form.querySelector(".invalid :is(input, select, textarea)")?.focus();
}
