// Makes a button that offers a free colour band fill in the band's leg, colour, pattern and tab.

/** The fields of a colour band, in the order in which a button's data-colours lists their values. */
export const COLOUR_FIELDS = ["leg", "colour", "pattern", "tab"];

function fillColours(form, colours) {
  const values = colours.split(" ");
  for (const [index, name] of COLOUR_FIELDS.entries()) {
    form.elements[name].value = values[index];
  }
  // Setting a value from a script fires no event.
  form.dispatchEvent(new Event("input"));
}

/** Makes every button with data-colours in the form work, including those that are added later. */
export function enableColours(form) {
  form.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-colours]");
    if (button) fillColours(form, button.dataset.colours);
  });
}
