// Where the cycles went. The name of a function, loop or block leads to its schedule.
"use strict";

const FIRST_ROWS = 6;

function profileRow(table, [share, cells, place, functionName, block]) {
  const owner = data.functions.find((each) => each.name === functionName && each.schedule);
  const onclick = (event) => {
    event.preventDefault();
    show({ view: scheduleView, function: owner, block });
  };
  const cell = (text, column) => {
    const heading = table.headings[column];
    if (heading === "share") {
      return html("td", { class: "number meter", style: `--share: ${100 * share}%` }, text);
    }
    if (heading === "source") return html("td", {}, html("code", {}, text));
    const contents = column === 0 && owner ? html("a", { href: "#", onclick }, text) : text;
    return html("td", { class: table.numeric.includes(column) && "number" }, contents);
  };
  return html("tr", { "data-place": place }, cells.map(cell));
}

function profileTable(table) {
  const heading = (text, column) =>
    html("th", { class: table.numeric.includes(column) && "number" }, text);
  const rows = table.rows.map((row) => profileRow(table, row));
  const head = html("tr", {}, table.headings.map(heading));
  const element = html("table", { class: "counts profile" }, head, rows);
  const onclick = () => element.classList.add("whole");
  const more = html("button", { class: "skip", onclick }, `⋯ ${rows.length - FIRST_ROWS} more`);
  rows.slice(FIRST_ROWS).forEach((row) => row.classList.add("later"));
  return [html("h2", {}, table.title), element, rows.length > FIRST_ROWS && more];
}

const profileView = {
  title: "Profile",
  render: () => ({ body: sheet(data.profile.map(profileTable)) }),
};
