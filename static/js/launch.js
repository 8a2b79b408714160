// The form that launches a model: shows the formula that each parameter's choices make, so that it can be learned,
// copied and extended.

// The right-hand side that the ticked terms make, such as "sex + time".
function chosenTerms(section) {
  const tickedInputs = [...section.querySelectorAll("input:checked")];
  const terms = tickedInputs.map((input) => input.value).filter(Boolean);
  return terms.join(" + ") || "1";
}

function formulaLine(section, parameter, typedFormula) {
  // The chosen form of the model can fix a parameter, as "name = …", or give the name that f goes by.
  const modelForm = document.querySelector('input[name="form"]:checked')?.value ?? "";
  if (modelForm.startsWith(`${parameter} =`)) return modelForm;
  if (typedFormula.trim()) return "The typed formula takes the place of the choices.";

  const sameAs = section.querySelector("select")?.value;
  if (sameAs) return `${parameter} = ${sameAs}`;
  const shownName = parameter === "f" ? modelForm : parameter;
  return `${shownName} ~ ${chosenTerms(section)}`;
}

function showFormula(section) {
  const { parameter } = section.dataset;
  const formulaInput = section.querySelector(`input[name="${parameter}"]`);
  formulaInput.placeholder = chosenTerms(section);
  section.querySelector("[data-formula]").textContent = formulaLine(section, parameter, formulaInput.value);
}

for (const section of document.querySelectorAll("[data-parameter]")) {
  // The whole page is listened to, since the model's form is chosen outside the section.
  document.addEventListener("input", () => showFormula(section));
  showFormula(section);
}
