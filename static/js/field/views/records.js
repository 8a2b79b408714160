// The view of one record, with what can be done next; and the view that searches for a record.
import { coloursIn, knownBands } from "../bands.js";
import { capital, h, notice } from "../dom.js";
import { needsAttention } from "../outbox.js";
import { rowsOf } from "../values.js";
import { stateOf } from "./outbox.js";

const MOST_LISTED = 60;

// Names the birds that wear the colours that were read. This is shown only after saving, so resighting stays blind.
function resightedBirds(phone, kind, values) {
  const { wearers } = knownBands(phone);
  // A resight is either a record by itself or a row of a visit.
  const prefixes = kind === "resights" ? [""] : rowsOf(values, "resights");
  const paragraphs = [];
  for (const prefix of prefixes) {
    const colour = values[`${prefix}colour`];
    if (!colour) continue;
    const colourName = capital(colour.replace("_", " "));
    const leg = values[`${prefix}leg`];
    const birds = wearers(coloursIn(values, prefix)).join(" or ") || "no known bird";
    paragraphs.push(h("p", {}, `${colourName}, ${leg} leg: ${birds}.`));
  }
  return paragraphs;
}

function buttonLink(text, href, extraClass = "") {
  return h("a", { class: `button ${extraClass}`, href }, text);
}

function nextSteps(phone, kind, id, values) {
  const links = [];
  if (kind === "visits") {
    links.push(buttonLink("Add a capture", `#/new/captures?visit=${id}`));
    links.push(buttonLink("Add a nest check", `#/new/nest-checks?visit=${id}`));
  }
  if (kind === "nest-trees") links.push(buttonLink("Add a check", `#/new/nest-checks?tree=${id}`));
  links.push(buttonLink("Correct", `#/correct/${kind}/${id}`));

  // `keeps` names the fields whose values carry over to the next record of the kind.
  const { noun, keeps } = phone.area.forms[kind];
  const presets = new URLSearchParams(keeps.map((name) => [name, values[name] ?? ""]));
  links.push(buttonLink(`Another ${noun}`, `#/new/${kind}?${presets}`));
  links.push(buttonLink("Done", "#/", "primary"));
  return h("div", { class: "starts" }, links);
}

/** Draws a record's label, how it stands in the outbox, and the links to what can be done next. */
export function record(phone, kind, id) {
  const knownRecord = phone.known(kind).get(id);
  if (!knownRecord) return [h("p", { class: "empty" }, "This record is not on the phone.")];

  const { label, values, entry } = knownRecord;
  const content = [h("h1", {}, label)];
  if (entry) {
    const level = needsAttention(entry) ? "warning" : "";
    content.push(notice(level, stateOf(entry)));
  }
  content.push(resightedBirds(phone, kind, values));
  content.push(nextSteps(phone, kind, id, values));
  return content;
}

function searchableRecords(phone) {
  const records = [];
  for (const [kind, { noun }] of Object.entries(phone.area.forms)) {
    for (const [id, { label }] of phone.known(kind)) records.push({ href: `#/record/${kind}/${id}`, label, noun });
  }
  return records;
}

function hasEveryTerm({ label, noun }, terms) {
  const text = `${label} ${noun}`.toLowerCase();
  return terms.every((term) => text.includes(term));
}

function resultItem({ href, label, noun }) {
  return h("li", {}, h("a", { href }, label), h("span", { class: "help" }, noun));
}

/** Draws a search box over every record on the phone. */
export function find(phone) {
  const records = searchableRecords(phone);
  const list = h("ul", { class: "links" });

  function showMatches(query) {
    const terms = query.toLowerCase().split(/\s+/);
    const matches = records.filter((candidate) => hasEveryTerm(candidate, terms));
    list.replaceChildren(...matches.slice(0, MOST_LISTED).map(resultItem));
  }

  showMatches("");
  const search = h("input", { id: "q", type: "search", oninput: ({ target }) => showMatches(target.value) });
  const scope =
    "The phone holds the territories, stations and nest trees, the latest visits, captures and nest checks, " +
    "and all that you entered on it.";
  return [
    h("h1", {}, "Find a record"),
    h("p", { class: "quiet" }, scope),
    h("div", { class: "field" }, h("label", { for: "q" }, "Search"), search),
    list,
  ];
}
