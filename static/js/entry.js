// Sets up the entry form of any record on the site's own pages. The field app has field/views/entry.js.
import { enableColours } from "./forms/colours.js";
import { enableKeys } from "./forms/keys.js";
import { enablePositions } from "./forms/position.js";
import { enableRows, offerStations } from "./forms/rows.js";
import { enableVisitDate } from "./forms/visit-date.js";

// Makes the browser ask before it leaves a form with unsaved changes.
function guardUnsavedChanges(form, startsUnsaved) {
  let isUnsaved = startsUnsaved;
  form.addEventListener("input", () => {
    isUnsaved = true;
  });
  form.addEventListener("submit", () => {
    isUnsaved = false;
  });
  addEventListener("beforeunload", (event) => {
    if (isUnsaved) event.preventDefault();
  });
}

// Focuses the first invalid field, or else the first field on a device with a mouse.
function setFirstFocus(form) {
  const invalidInput = form.querySelector(
    ".invalid :is(input:checked, input:not([type=radio]), select, textarea), .invalid input",
  );
  if (invalidInput) {
    invalidInput.focus();
  } else if (matchMedia("(pointer: fine)").matches) {
    form.querySelector(".field :is(input, select)").focus({ preventScroll: true });
  }
}

const form = document.querySelector("[data-entry]");
enableRows(form);
enablePositions(form);
enableKeys(form);
enableColours(form);

const stations = document.getElementById("stations-by-territory");
if (stations) offerStations(form, JSON.parse(stations.textContent));

// The server marks a form that it has sent back without saving it.
const startsUnsaved = "unsaved" in form.dataset;
const isNew = !form.elements.version.value && !startsUnsaved;
if (form.dataset.zone) enableVisitDate(form, form.dataset.zone, Date.now, isNew);

guardUnsavedChanges(form, startsUnsaved);
setFirstFocus(form);
