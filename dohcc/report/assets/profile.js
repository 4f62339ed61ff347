// Where the cycles went. The name of a function, loop or block leads to its schedule.
"use strict";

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
  const heading = (text, column) => html("th", { class: table.numeric.includes(column) && "number" }, text);
  return [
    html("h2", {}, table.title),
    html(
      "table",
      { class: "counts profile" },
      html("tr", {}, table.headings.map(heading)),
      table.rows.map((row) => profileRow(table, row)),
    ),
  ];
}

const profileView = {
  title: "Profile",
  render: () => ({ body: sheet(data.profile.map(profileTable)) }),
};
