// One record, and the search for one.
import { coloursIn, knownBands } from "../bands.js";
import { capital, h, notice } from "../dom.js";
import { needsAttention } from "../outbox.js";
import { rowsOf } from "../values.js";
import { stateOf } from "./outbox.js";

const MOST_LISTED = 60;

// Shown only now, so that resighting stays blind.
function birdsRead(phone, kind, values) {
  const { wearers } = knownBands(phone);
  return (kind === "resights" ? [""] : rowsOf(values, "resights")).filter((prefix) => values[`${prefix}colour`]).map((prefix) => {
    const birds = wearers(coloursIn(values, prefix));
    return h("p", {}, `${capital(values[`${prefix}colour`].replace("_", " "))}, ${values[`${prefix}leg`]} leg: ${birds.join(" or ") || "no known bird"}.`);
  });
}

export function record(phone, kind, id) {
  const found = phone.known(kind).get(id);
  if (!found) return [h("p", { class: "empty" }, "This record is not on the phone.")];
  const link = (text, href, more = "") => h("a", { class: `button ${more}`, href }, text);
  const again = new URLSearchParams(phone.area.forms[kind].keeps.map((name) => [name, found.values[name] ?? ""]));
  return [
    h("h1", {}, found.label),
    found.entry && notice(needsAttention(found.entry) ? "warning" : "", stateOf(found.entry)),
    birdsRead(phone, kind, found.values),
    h("div", { class: "starts" },
      kind === "visits" && [link("Add a capture", `#/new/captures?visit=${id}`), link("Add a nest check", `#/new/nest-checks?visit=${id}`)],
      kind === "nest-trees" && link("Add a check", `#/new/nest-checks?tree=${id}`),
      link("Correct", `#/correct/${kind}/${id}`),
      link(`Another ${phone.area.forms[kind].noun}`, `#/new/${kind}?${again}`),
      link("Done", "#/", "primary")),
  ];
}

export function find(phone) {
  const all = Object.entries(phone.area.forms).flatMap(([kind, { noun }]) =>
    [...phone.known(kind)].map(([id, { label }]) => ({ href: `#/record/${kind}/${id}`, label, noun })));
  const list = h("ul", { class: "links" });
  function show(text) {
    const words = text.toLowerCase().split(/\s+/);
    const found = all.filter(({ label, noun }) => words.every((word) => `${label} ${noun}`.toLowerCase().includes(word)));
    list.replaceChildren(...found.slice(0, MOST_LISTED).map(({ href, label, noun }) => h("li", {}, h("a", { href }, label), h("span", { class: "help" }, noun))));
  }
  show("");
  return [
    h("h1", {}, "Find a record"),
    h("p", { class: "quiet" }, "The phone holds the territories, stations and nest trees, the latest visits, captures and nest checks, and all that you entered on it."),
    h("div", { class: "field" }, h("label", { for: "q" }, "Search"), h("input", { id: "q", type: "search", oninput: ({ target }) => show(target.value) })),
    list,
  ];
}
