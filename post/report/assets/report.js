// @ts-check
"use strict";

/**
 * Cells with no number come last, whichever way a column of numbers is sorted.
 * @param {HTMLTableElement} table
 * @param {HTMLTableCellElement} heading
 * @returns {void}
 */
function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const collator = new Intl.Collator("en", { numeric: true });
  const body = table.tBodies[0];
  const entries = Array.from(body.rows, (row) => {
    const text = row.cells[heading.cellIndex].textContent ?? "";
    return { row, text, number: Number(text) };
  });
  entries.sort((a, b) =>
    heading.cellIndex === 0
      ? sign * collator.compare(a.text, b.text)
      : Number(isNaN(a.number)) - Number(isNaN(b.number)) || sign * (a.number - b.number) || 0,
  );
  table.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  body.replaceChildren(); // taking the rows out one by one is quadratic
  entries.forEach(({ row }) => body.append(row));
}

/**
 * @param {HTMLTableElement} table
 * @returns {void}
 */
function addControls(table) {
  table.querySelectorAll("th").forEach((heading) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sortBy(table, heading));
    heading.append(button);
  });
  const search = document.createElement("input");
  search.type = "search";
  search.placeholder = "Find an id";
  search.setAttribute("aria-label", search.placeholder);
  search.addEventListener("input", () => {
    const wanted = search.value.trim().toLowerCase();
    for (const row of table.tBodies[0].rows) {
      row.hidden = !(row.cells[0].textContent ?? "").toLowerCase().includes(wanted);
    }
  });
  table.parentElement?.before(search);
}

document.querySelectorAll("table").forEach((table) => {
  if (table.classList.contains("sortable")) addControls(table);
});
