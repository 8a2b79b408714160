// The field app's first view: the person's drafts, and a button to start each kind of record.
import { capital, h } from "../dom.js";

function startLink(kind, noun) {
  const href = `#/new/${kind}`;
  if (kind === "visits") return h("a", { class: "button primary", href }, "Log a visit");
  return h("a", { class: "button", href }, capital(noun));
}

function draftsSection(drafts) {
  const items = drafts.map((draft) => h("li", {}, h("a", { href: `#/draft/${draft.key}` }, draft.label)));
  return h("section", { class: "card lead", id: "drafts" }, [
    h("h2", {}, "Drafts"),
    h("p", { class: "help" }, "These are not sent until you save them."),
    h("ul", { class: "links" }, items),
  ]);
}

/** Draws the home view of the open study area. */
export function home(phone) {
  const { area } = phone;
  const content = [h("h1", {}, area.name)];
  if (area.is_simulated) content.push(h("p", { class: "simulated" }, "Simulated data: no real owls or places."));

  const drafts = phone.drafts.filter((draft) => draft.study_area === area.id);
  if (drafts.length) content.push(draftsSection(drafts));
  if (drafts.length < phone.drafts.length) {
    content.push(h("p", { class: "notice" }, "You have drafts in another study area. Open it under Set-up."));
  }

  const startLinks = Object.entries(area.forms).map(([kind, { noun }]) => startLink(kind, noun));
  content.push(h("div", { class: "starts" }, startLinks));
  content.push(h("p", {}, h("a", { href: "#/find" }, "Find a record to correct")));
  return content;
}
