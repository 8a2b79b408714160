// Applies the chosen theme before the page is drawn, and tells charts when it changes. On a phone it also
// scrolls each row of links to the current one.
// A module would run only after the page is parsed, so this is a plain script, with its names kept inside a function.
(() => {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const onPaper = matchMedia("print");
  // The picker's value. "" follows the device.
  let chosenTheme = storedTheme();

  function storedTheme() {
    try {
      return localStorage.getItem("theme") ?? "";
    } catch {
      // Storage is refused: the choice lasts for this page only.
      return "";
    }
  }

  function currentTheme() {
    if (onPaper.matches) return "light";
    if (chosenTheme) return chosenTheme;
    return prefersDark.matches ? "dark" : "light";
  }

  function applyTheme() {
    document.documentElement.dataset.theme = currentTheme();
    document.dispatchEvent(new Event("themechange"));
  }

  function centreCurrentLinks() {
    for (const link of document.querySelectorAll('nav > [aria-current]:not([aria-current="false"])')) {
      const row = link.parentElement;
      const spaceOnEachSide = (row.clientWidth - link.offsetWidth) / 2;
      row.scrollLeft = link.getBoundingClientRect().x - spaceOnEachSide;
    }
  }

  function onPageParsed() {
    centreCurrentLinks();
    document.getElementById("theme").value = chosenTheme;
  }

  function onChange({ target }) {
    if (target.id !== "theme") return;
    chosenTheme = target.value;
    // The theme is applied first, since storing it may be refused.
    applyTheme();
    localStorage.setItem("theme", chosenTheme);
  }

  applyTheme();
  prefersDark.addEventListener("change", applyTheme);
  onPaper.addEventListener("change", applyTheme);
  document.addEventListener("DOMContentLoaded", onPageParsed);
  // This listens on the document from the start, since on a weak signal the picker can be used long before
  // the page's other scripts have arrived.
  document.addEventListener("change", onChange);
})();
