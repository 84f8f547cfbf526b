"use strict";
for (const heading of document.querySelectorAll("table.sortable th")) {
  const sort = () => {
    const body = heading.closest("table").tBodies[0];
    const order = heading.ariaSort === "descending" ? 1 : -1;
    for (const other of heading.parentElement.children) other.ariaSort = null;
    heading.ariaSort = order > 0 ? "ascending" : "descending";
    const value = (row) => {
      const cell = row.cells[heading.cellIndex];
      return cell ? (cell.dataset.value ?? cell.textContent) : "nan";
    };
    const compare = (a, b) => {
      if (a === "nan" || b === "nan") return (a === "nan") - (b === "nan");
      return order * (Number.isNaN(a - b) ? a.localeCompare(b) : a - b);
    };
    body.append(...[...body.rows].sort((a, b) => compare(value(a), value(b))));
  };
  heading.tabIndex = 0;
  heading.addEventListener("click", sort);
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sort());
}
