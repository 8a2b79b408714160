// The entry form of any record.
import { enableColours } from "./forms/colours.js";
import { enableKeys } from "./forms/keys.js";
import { enablePositions } from "./forms/position.js";
import { enableRows, offerStations } from "./forms/rows.js";
import { enableVisitDate } from "./forms/visit-date.js";

const form = document.querySelector("[data-entry]");
const stations = document.getElementById("stations-by-territory");
enableRows(form);
enablePositions(form);
enableKeys(form);
enableColours(form);
if (stations) offerStations(form, JSON.parse(stations.textContent));

let isUnsaved = "unsaved" in form.dataset;
const isNew = !form.elements.version.value && !isUnsaved;
if (form.dataset.zone) enableVisitDate(form, form.dataset.zone, Date.now, isNew);
form.addEventListener("input", () => (isUnsaved = true));
form.addEventListener("submit", () => (isUnsaved = false));
addEventListener("beforeunload", (event) => isUnsaved && event.preventDefault());

const faulty = form.querySelector(".invalid :is(input:checked, input:not([type=radio]), select, textarea), .invalid input");
if (faulty) faulty.focus();
else if (matchMedia("(pointer: fine)").matches) form.querySelector(".field :is(input, select)").focus({ preventScroll: true });
