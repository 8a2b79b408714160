// Any form, as the server drew it at the download. Every change to it is kept at once.
import { enableColours } from "../../forms/colours.js";
import { enableKeys } from "../../forms/keys.js";
import { enablePositions } from "../../forms/position.js";
import { enableRows, offerStations } from "../../forms/rows.js";
import { enableVisitDate } from "../../forms/visit-date.js";
import { knownBands } from "../bands.js";
import { check, showFaults } from "../checks.js";
import { button, h, notice } from "../dom.js";
import { formOf, labelOf } from "../drafts.js";
import { discardDraft, keepDraft, queue } from "../outbox.js";
import { photoSection } from "../photos.js";
import { explain } from "../store.js";
import { sync } from "../sync.js";
import { enableTimers } from "../timer.js";
import { fillValues, readValues } from "../values.js";

// Records made on this phone can be chosen before the server has them.
function offerKnown(form, phone, given) {
  const visit = phone.known("visits").get(given.visit);
  for (const [name, kind] of [["territory", "territories"], ["natal_territory", "territories"], ["tree", "nest-trees"]]) {
    const isNear = (values) => kind === "territories" || !visit || values.territory === visit.values.territory;
    const options = phone.valuesOf(kind).filter(isNear).map((values) => new Option(values.code, values.id));
    form.elements[name]?.replaceChildren(new Option("—", ""), ...options);
  }
}

function stationsByTerritory(phone) {
  const ids = new Map(phone.valuesOf("territories").map((values) => [values.code.toLowerCase(), values.id]));
  const found = {};
  for (const { code, territories = "" } of phone.valuesOf("stations")) {
    for (const served of territories.split(",")) (found[ids.get(served.trim().toLowerCase()) ?? "none"] ??= []).push(code);
  }
  return found;
}

function build(phone, draft, html) {
  const form = h("form", { class: "entry", novalidate: true });
  form.innerHTML = html;
  const given = { ...draft.defaults, ...draft.values };
  offerKnown(form, phone, given);
  fillValues(form, given, draft.isSparse);
  for (const name of given.visit ? ["territory", "date"] : []) form.querySelector(`[data-field=${name}]`)?.setAttribute("hidden", "");
  if (form.elements.band_number || draft.kind === "bands") {
    const free = knownBands(phone, draft.record).free.slice(0, 4).map(([colours, words]) => button(words, null, { "data-colours": colours }));
    form.querySelector("[data-free-colours]").append(h("p", { class: "help" }, "Free at the last download; another crew may be offered the same:"), h("div", { class: "actions" }, free));
  }
  for (const enable of [enableRows, enableKeys, enableColours]) enable(form);
  enablePositions(form, phone.person.skew);
  if (draft.kind === "visits") {
    form.append(h("datalist", { id: "stations" }));
    offerStations(form, stationsByTerritory(phone));
    enableVisitDate(form, phone.area.time_zone, () => phone.now(), !draft.isCorrection);
  }
  return form;
}

export function entry(phone, draft) {
  const { html, noun, limits } = formOf(phone.area, draft);
  const form = build(phone, draft, html);
  const [state, faults] = [h("span", { class: "help", role: "status", id: "kept" }), h("div")];
  const confirmation = h("input", { type: "checkbox", name: "confirmed" });
  const asking = h("div", { class: "notice warning field checkbox", hidden: true }, h("label", {}, confirmation, "I have checked the marked values. Save them as they are."));
  let [writing, isEnded, asked] = [Promise.resolve(), false, []];

  // One write at a time, in order. Values of fields that this form no longer has stay in the draft.
  const inTurn = (step) => (writing = writing.catch(() => {}).then(() => isEnded || step()));
  function collect() {
    const others = Object.entries(draft.values).filter(([name]) => !name.includes("-"));
    Object.assign(draft, { values: { ...Object.fromEntries(others), ...readValues(form) }, isSparse: false });
    draft.label = labelOf(form, draft, noun);
  }
  function failed(error) {
    state.replaceChildren(notice("error", `Not saved. ${explain(error)} Keep this page open, make room, and save again.`));
    onbeforeunload = (event) => form.isConnected && event.preventDefault();
    throw error;
  }
  function keep({ photo, bytes } = {}) {
    collect();
    return inTurn(async () => {
      const next = { ...draft, photos: photo ? [...draft.photos, photo] : draft.photos };
      await keepDraft(next, photo && { [photo.id]: bytes }).catch(photo ? undefined : failed);
      Object.assign(draft, { key: next.key, stamp: next.stamp }, photo && { photos: next.photos });
      if (form.isConnected) history.replaceState(null, "", `#/draft/${draft.key}`);
      state.textContent = "Draft kept";
      onbeforeunload = null;
    });
  }
  function ask(found, canConfirm) {
    asked = canConfirm ? [...new Set([...asked, ...Object.keys(found)])] : asked;
    asking.hidden = !canConfirm;
    confirmation.checked = false;
    faults.replaceChildren(notice("error", canConfirm ? "Not queued yet. Check the marked values, and confirm them at the end of the form." : "Not queued yet. See the marked fields."));
    showFaults(form, found);
  }

  const stopTimer = draft.kind === "visits" ? enableTimers(form, draft, phone) : () => {};
  form.addEventListener("input", () => keep().catch(() => {}));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    stopTimer();
    collect();
    const { errors, doubts } = check(phone, draft, limits);
    const confirmed = confirmation.checked ? asked : [];
    if (Object.keys(errors).length) return ask(errors, false);
    if (Object.keys(doubts).some((name) => !confirmed.includes(name))) return ask(doubts, true);
    inTurn(async () => {
      await queue(draft, confirmed).catch(failed);
      isEnded = true;
      onbeforeunload = null;
      location.replace(`#/record/${draft.kind}/${draft.record}`);
      sync();
    }).catch(() => {});
  });
  const discard = () =>
    confirm("Discard this draft? It cannot be brought back.") &&
    inTurn(async () => {
      await discardDraft(draft);
      isEnded = true;
      location.replace("#/");
    });

  if (draft.kind === "visits") form.append(photoSection(draft, phone.area.rules, keep));
  form.append(asking, button("Discard the draft", discard), h("div", { class: "actions save" }, h("button", { class: "primary" }, "Save"), state));
  if (draft.faults) setTimeout(() => ask(draft.faults.errors, draft.faults.canConfirm));
  const visit = phone.known("visits").get(form.elements.visit?.value);
  return [h("h1", {}, draft.isCorrection ? `Correct the ${noun}` : draft.kind === "visits" ? "Log a visit" : `New ${noun}`), visit && h("p", { class: "quiet" }, `On the visit: ${visit.label}`), faults, form];
}
