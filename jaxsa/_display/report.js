// A click on a heading sorts its table: by size from the largest, and then the other way.
for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement, column = heading.cellIndex;
    const body = heading.closest("table").tBodies[0];
    const startsLow = column === 0 || /\brank\b/.test(button.textContent);
    const order = heading.getAttribute("aria-sort");
    const rises = order ? order === "descending" : startsLow;
    const text = (row) => row.cells[column].textContent;
    const size = (row) => Math.abs(parseFloat(text(row).replace(/^[[*]/, "")));
    const byName = (a, b) => text(a).localeCompare(text(b), undefined, { numeric: true });
    const rows = [...body.rows].sort((a, b) => {
      if (column === 0) return rises ? byName(a, b) : byName(b, a);
      return isNaN(size(a)) - isNaN(size(b)) || (rises ? size(a) - size(b) : size(b) - size(a));
    });
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", rises ? "ascending" : "descending");
    body.append(...rows);
  });
}
