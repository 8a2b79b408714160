// Adds and removes the rows of a visit's form: station calls, detections, mice and resights.

/** Returns the row's number in a field's name or a row's prefix: 2 for "mice-2-owl" or "mice-2-". */
export function rowNumberOf(name) {
  return Number(name.split("-")[1]);
}

function nextNumber(section) {
  const inputs = [...section.querySelectorAll("[data-rows] [name]")];
  const usedNumbers = inputs.map((input) => rowNumberOf(input.name));
  return Math.max(-1, ...usedNumbers) + 1;
}

// A mouse usually goes to the owl that took the last one; else to the male if he is there, else to the female.
function likelyOwl(form, previousRow) {
  const previousOwl = previousRow?.querySelector("[name$='-owl']:checked");
  if (previousOwl) return previousOwl.value;
  const sexInputs = [...form.querySelectorAll("[name^=detections-][name$=-sex]:checked")];
  const detectedSexes = sexInputs.map((input) => input.value);
  return ["male", "female"].find((sex) => detectedSexes.includes(sex));
}

/** Adds a row to a section, from the section's template, and returns it. */
export function addRow(section, number = nextNumber(section)) {
  const rows = section.querySelector("[data-rows]");
  const previousRow = rows.lastElementChild;
  const html = section.querySelector("template").innerHTML.replaceAll("NUMBER", number);
  rows.insertAdjacentHTML("beforeend", html);
  const row = rows.lastElementChild;

  // Only a mouse's row has a choice of owl.
  const owl = likelyOwl(section.closest("form"), previousRow);
  const owlRadio = row.querySelector(`[name$='-owl'][value='${owl}']`);
  if (owlRadio) owlRadio.checked = true;
  return row;
}

function focusFirstField(row) {
  const field = row.querySelector(".field");
  const input = field.querySelector(":checked:not(option)") ?? field.querySelector("input, select");
  input.focus();
}

/** Makes the form's buttons for adding and removing rows work. Either counts as input to the form. */
export function enableRows(form) {
  form.addEventListener("click", ({ target }) => {
    const section = target.closest("[data-section]");
    if (target.closest("[data-add]")) {
      focusFirstField(addRow(section));
      form.dispatchEvent(new Event("input"));
    } else if (target.closest("[data-remove]")) {
      target.closest("[data-row]").remove();
      section.querySelector("[data-add]").focus();
      form.dispatchEvent(new Event("input"));
    }
  });
}

/** Suggests the stations that serve the chosen territory, or all of them where none does. */
export function offerStations(form, codesByTerritory) {
  function offer() {
    const servingCodes = codesByTerritory[form.elements.territory.value];
    const codes = servingCodes ?? new Set(Object.values(codesByTerritory).flat());
    const options = [...codes].map((code) => new Option(code));
    form.querySelector("datalist").replaceChildren(...options);
  }
  form.elements.territory.addEventListener("change", offer);
  offer();
}
