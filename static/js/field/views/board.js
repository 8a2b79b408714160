// The view of the season: each territory's status and the work that is due, as of the last download.
import { capital, day, h } from "../dom.js";

function helpText(text) {
  return h("span", { class: "help" }, text);
}

function territoryItem({ id, code, status, style, needs, last }, visitsSinceDownload) {
  const parts = [
    h("a", { href: `#/new/visits?territory=${id}` }, code),
    h("span", { class: `status ${style}` }, status),
  ];
  for (const { text, due } of needs) parts.push(helpText(`${capital(text)}, by ${day(due, false)}.`));
  if (last) parts.push(helpText(`Last visit ${day(last, false)}.`));

  const visits = visitsSinceDownload.filter((visit) => visit.values.territory === id);
  if (visits.length) {
    const dates = visits.map((visit) => day(visit.values.date, false));
    parts.push(h("span", { class: "badge" }, `Visited since: ${dates.join(", ")}`));
  }
  return h("li", {}, parts);
}

/** Draws the list of territories, with filters by code and by work to do. */
export function board(phone) {
  const { year, rows } = phone.area.board;
  const visitsSinceDownload = [...phone.known("visits").values()].filter((visit) => visit.entry);
  const list = h("ul", { class: "links" });
  const search = h("input", { id: "q", type: "search", oninput: drawList });
  const onlyDue = h("input", { type: "checkbox", oninput: drawList });

  function passesFilters(row) {
    if (onlyDue.checked && !row.needs.length) return false;
    return row.code.toLowerCase().includes(search.value.trim().toLowerCase());
  }

  function drawList() {
    const items = rows.filter(passesFilters).map((row) => territoryItem(row, visitsSinceDownload));
    list.replaceChildren(...items);
  }

  drawList();
  const searchField = h("div", { class: "field" }, h("label", { for: "q" }, "Territory"), search);
  const onlyDueField = h("div", { class: "field checkbox" }, h("label", {}, onlyDue, "Work to do"));
  return [
    h("h1", {}, `Season ${year}`),
    h("p", { class: "quiet" }, `As downloaded on ${day(phone.area.made_on)}. Tap a territory to log a visit.`),
    h("div", { class: "filters" }, searchField, onlyDueField),
    list,
  ];
}
