// The keys of an entry form, for typing in a stack of paper forms without the mouse.
const STOPS = "input:not([type=hidden]), select, textarea, summary, [data-add], .save button";

function isFoldedAway(stop) {
  // A summary shows even when its own <details> is closed, so the search starts above that.
  const start = stop.matches("summary") ? stop.parentElement.parentElement : stop;
  return Boolean(start.closest("details:not([open])"));
}

function focusNextField(form, current) {
  const stops = [...form.querySelectorAll(STOPS)];
  // Radio buttons that share a name are one field.
  const isSameField = (stop) => Boolean(current.name) && stop.name === current.name;
  const laterStops = stops.slice(stops.indexOf(current) + 1);
  const candidates = laterStops.filter((stop) => !isFoldedAway(stop) && !isSameField(stop));
  if (!candidates.length) return;

  const [next] = candidates;
  const checkedRadio = candidates.find((stop) => stop.type === "radio" && stop.name === next.name && stop.checked);
  (checkedRadio ?? next).focus();
}

// Picks the next radio button of the group whose label begins with the letter, going round to the first.
function pickByLetter(radio, letter) {
  const group = [...radio.closest(".choices").querySelectorAll("input")];
  const nextIndex = group.indexOf(radio) + 1;
  const searchOrder = [...group.slice(nextIndex), ...group.slice(0, nextIndex)];
  const match = searchOrder.find((choice) => choice.parentElement.textContent.trim().toLowerCase().startsWith(letter));
  if (!match) return;
  match.focus();
  match.click();
}

// The button that Alt with this key stands for, or null.
function shortcutButton(form, event) {
  if (!event.altKey || event.ctrlKey) return null;
  // By the key's place, since Alt changes the character on a Mac.
  const digit = event.code.replace("Digit", "");
  return form.querySelector(`[aria-keyshortcuts="Alt+${digit}"]`);
}

// Acts on a key, and returns whether it was one of the form's own.
function handleKey(form, event) {
  const { target, key } = event;
  const hasCommandKey = event.ctrlKey || event.metaKey;
  const button = shortcutButton(form, event);
  if (button) {
    button.click();
    return true;
  }
  if (key === "Enter" && hasCommandKey) {
    const saveButtons = [...form.querySelectorAll(".save button")];
    form.requestSubmit(saveButtons.at(-1));
    return true;
  }
  // Enter would otherwise save a visit that is only half typed.
  if (key === "Enter" && target.matches("input, select")) {
    focusNextField(form, target);
    return true;
  }
  if (target.type === "radio" && /^[a-z]$/i.test(key) && !hasCommandKey) {
    pickByLetter(target, key.toLowerCase());
    return true;
  }
  return false;
}

/** Makes Enter move on, Ctrl+Enter save, Alt with a digit add a row, and a letter pick a radio button. */
export function enableKeys(form) {
  form.addEventListener("keydown", (event) => {
    if (event.isComposing) return;
    const isHandled = handleKey(form, event);
    if (isHandled) event.preventDefault();
  });
}
