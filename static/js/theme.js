// Applies the chosen theme before the page is drawn, and tells charts when it changes. On a phone it also
// scrolls each row of links to the current one.
(() => {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const onPaper = matchMedia("print");
  let chosen = "";
  try {
    chosen = localStorage.getItem("theme") ?? "";
  } catch {
    // Storage is refused: the choice lasts for this page only.
  }

  function apply() {
    document.documentElement.dataset.theme = onPaper.matches ? "light" : chosen || (prefersDark.matches ? "dark" : "light");
    document.dispatchEvent(new Event("themechange"));
  }

  apply();
  for (const query of [prefersDark, onPaper]) query.addEventListener("change", apply);
  document.addEventListener("DOMContentLoaded", () => {
    for (const link of document.querySelectorAll('nav > [aria-current]:not([aria-current="false"])')) {
      const row = link.parentElement;
      row.scrollLeft = link.getBoundingClientRect().x - (row.clientWidth - link.offsetWidth) / 2;
    }
    document.getElementById("theme").value = chosen;
  });
  // On a weak signal the picker can be used long before the page's other scripts have arrived.
  document.addEventListener("change", ({ target }) => {
    if (target.id !== "theme") return;
    chosen = target.value;
    apply();
    localStorage.setItem("theme", chosen);
  });
})();
