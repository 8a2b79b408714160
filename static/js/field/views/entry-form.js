// Builds a draft's form from the HTML that the server drew at the download, and fills it in. entry.js saves it.
import { enableColours } from "../../forms/colours.js";
import { enableKeys } from "../../forms/keys.js";
import { enablePositions } from "../../forms/position.js";
import { enableRows, offerStations } from "../../forms/rows.js";
import { enableVisitDate } from "../../forms/visit-date.js";
import { knownBands } from "../bands.js";
import { button, h } from "../dom.js";
import { fillValues } from "../values.js";

const FREE_COLOURS_OFFERED = 4;

function setOptions(select, records) {
  if (!select) return;
  const options = records.map((values) => new Option(values.code, values.id));
  select.replaceChildren(new Option("—", ""), ...options);
}

// The lists are filled here, so that records made on this phone can be chosen before the server has them.
function offerKnownRecords(form, phone, visitId) {
  const territories = phone.valuesOf("territories");
  setOptions(form.elements.territory, territories);
  setOptions(form.elements.natal_territory, territories);

  const visit = phone.known("visits").get(visitId);
  let trees = phone.valuesOf("nest-trees");
  if (visit) trees = trees.filter((tree) => tree.territory === visit.values.territory);
  setOptions(form.elements.tree, trees);
}

// The stations' codes by the ID of each territory that they serve, and under "none" if it is not a known one.
function stationsByTerritory(phone) {
  const territoryIds = new Map();
  for (const { code, id } of phone.valuesOf("territories")) territoryIds.set(code.toLowerCase(), id);

  const stationCodes = {};
  for (const { code, territories = "" } of phone.valuesOf("stations")) {
    for (const territoryCode of territories.split(",")) {
      const id = territoryIds.get(territoryCode.trim().toLowerCase()) ?? "none";
      stationCodes[id] ??= [];
      stationCodes[id].push(code);
    }
  }
  return stationCodes;
}

// A record that is added to a visit takes these from the visit.
function hideFieldsOfVisit(form) {
  for (const name of ["territory", "date"]) {
    form.querySelector(`[data-field=${name}]`)?.setAttribute("hidden", "");
  }
}

// enableColours handles the clicks on these buttons.
function offerFreeColours(form, phone, draft) {
  const free = knownBands(phone, draft.record).free.slice(0, FREE_COLOURS_OFFERED);
  const buttons = free.map(([colours, description]) => button(description, null, { "data-colours": colours }));
  const help = h("p", { class: "help" }, "Free at the last download; another crew may be offered the same:");
  form.querySelector("[data-free-colours]").append(help, h("div", { class: "actions" }, buttons));
}

/** Returns a form made of `html`, with the draft's values filled in and its rows, keys and buttons working. */
export function buildForm(phone, draft, html) {
  const form = h("form", { class: "entry", novalidate: true });
  form.innerHTML = html;
  const values = { ...draft.defaults, ...draft.values };
  offerKnownRecords(form, phone, values.visit);
  fillValues(form, values, draft.isSparse);
  if (values.visit) hideFieldsOfVisit(form);
  if (form.elements.band_number || draft.kind === "bands") offerFreeColours(form, phone, draft);

  enableRows(form);
  enableKeys(form);
  enableColours(form);
  enablePositions(form, phone.person.skew);
  if (draft.kind === "visits") {
    form.append(h("datalist", { id: "stations" }));
    offerStations(form, stationsByTerritory(phone));
    enableVisitDate(form, phone.area.time_zone, () => phone.now(), !draft.isCorrection);
  }
  return form;
}
