"use strict";

function sortBy(table, heading) {
  const was = heading.getAttribute("aria-sort");
  const order = was ? (was === "ascending" ? "descending" : "ascending") : heading.dataset.first || "ascending";
  const sign = order === "ascending" ? 1 : -1;
  const text = (row) => row.cells[heading.cellIndex].dataset.value ?? row.cells[heading.cellIndex].textContent.trim();
  const rows = [...table.tBodies[0].rows].sort((a, b) => {
    if (heading.classList.contains("text")) return sign * text(a).localeCompare(text(b), "en", { numeric: true });
    const [x, y] = [a, b].map((row) => parseFloat(text(row)));
    // Cells with no number go last either way.
    return Number.isNaN(x) - Number.isNaN(y) || sign * (x - y) || 0;
  });
  table.tBodies[0].append(...rows);
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", order);
}

for (const heading of document.querySelectorAll("table.sortable thead th")) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  heading.addEventListener("click", () => sortBy(heading.closest("table"), heading));
}

function tableRow(tag, texts) {
  const row = document.createElement("tr");
  for (const text of texts) row.appendChild(document.createElement(tag)).textContent = text;
  row.cells[0].className = "text";
  return row;
}

const form = document.getElementById("duel");
if (form) {
  const duels = JSON.parse(form.dataset.duels);
  const groups = JSON.parse(form.dataset.groups);
  const signed = (x) => (x > -0.005 ? "+" : "-") + Math.abs(x).toFixed(2);
  const count = (n) => n.toLocaleString("en");
  const show = () => {
    const [first, second] = [form.elements.first.value, form.elements.second.value];
    const duel = duels[first][second];
    const verdict = !duel.clear ? "cannot be told apart from" : duel.lead > 0 ? "is ahead of" : "is behind";
    form.elements.verdict.value =
      `${first} ${verdict} ${second}: ${signed(duel.lead)} points (95% interval ${signed(duel.low)} to ` +
      `${signed(duel.high)}). Its test cost is lower on ${count(duel.wins)} instances, the same on ` +
      `${count(duel.ties)} and higher on ${count(duel.losses)}.`;
    const theirs = new Map(groups[second]);
    form.querySelector("thead").replaceChildren(tableRow("th", ["Test reduction, %", "Points", first, second]));
    form.querySelector("tbody").replaceChildren(
      ...groups[first].map(([label, mine]) =>
        tableRow("td", [label, signed(mine - theirs.get(label)), mine.toFixed(2), theirs.get(label).toFixed(2)]),
      ),
    );
  };
  form.addEventListener("change", show);
  form.hidden = false;
  show();
}
