// A block as a grid of cycles by units and, if it is a kernel, by stages.
"use strict";

const REGISTER_FILES = "rfpb";

function registerOrder(one, other) {
  const file = (name) => (name ? REGISTER_FILES.indexOf(name[0]) : REGISTER_FILES.length);
  const rotates = (name) => name.includes("[");
  return (
    file(one) - file(other) ||
    rotates(one) - rotates(other) ||
    one.localeCompare(other, "en", { numeric: true })
  );
}

// The menu of a function's blocks, and the block that is chosen; by default the first.
function blockMenu(blocks, title) {
  const chosen = Math.max(
    0,
    blocks.findIndex((block) => block.label === state.block),
  );
  const tools = menu("Block", blocks.map(title), chosen, (at) => show({ block: blocks[at].label }));
  return { tools, block: blocks[chosen] };
}

const withShare = (block) => `${block.label} (${percent(block.cycles)})`;

function verdict({ issues, runs, bounds: [resources, dependences], kernel, limit, notes }) {
  const spare = issues.length - Math.max(resources, dependences);
  return [
    html(
      "p",
      { class: "verdict" },
      html("b", {}, counted(issues.length, "cycle")),
      `, run ${counted(runs, "time")}. The units need ${resources}, and the `,
      `${kernel ? "recurrences" : "dependences"} ${dependences}: limited by `,
      html("b", {}, limit),
      spare > 0 ? `, and ${counted(spare, "cycle")} above that bound.` : ".",
    ),
    notes.length > 0 && hint(notes.join("; ")),
  ];
}

// `columns` pairs a heading with its width; `cells` gives the contents of one row.
function grid(block, columns, cells) {
  const headings = columns.map(([title, width]) => html("th", { colspan: width }, title));
  const rows = block.issues.map((issues, cycle) =>
    html(
      "tr",
      {},
      html("th", { title: `issued ${counted(issues, "time")}` }, cycle),
      cells(block.ops.filter((op) => op.at[0] === cycle)).map((cell) => html("td", {}, cell)),
    ),
  );
  const head = html("thead", {}, html("tr", {}, html("th", {}, "cycle"), headings));
  return html("table", { class: "grid" }, head, html("tbody", {}, rows));
}

// Units that the block never uses get no column.
function gridByUnit(block, cell) {
  const busiest = (unit) => {
    const counts = block.issues.map(() => 0);
    for (const op of block.ops) counts[op.at[0]] += op.unit === unit;
    return Math.max(...counts);
  };
  const units = [...Object.keys(data.units), "no unit"].map((unit) => [unit, busiest(unit)]);
  const used = units.filter(([, width]) => width);
  const title = (unit) => (unit in data.units ? `${unit} ×${data.units[unit]}` : unit);
  const cells = (ops) =>
    used.flatMap(([unit, width]) => {
      const here = ops.filter((op) => op.unit === unit);
      return upTo(width).map((slot) => here[slot] && cell(here[slot]));
    });
  return grid(
    block,
    used.map(([unit, width]) => [title(unit), width]),
    cells,
  );
}

// How successive iterations overlap: each starts one round after the last.
function stairs(stages) {
  const rounds = upTo(stages + 2);
  const cell = (stage) =>
    stage >= 0 && stage < stages
      ? html("td", { class: tint(stage) }, `stage ${stage}`)
      : html("td");
  const phases = rounds.map((round) => html("th", {}, round < stages - 1 ? "fill" : "kernel"));
  const iteration = (start) =>
    html(
      "tr",
      {},
      html("th", {}, start),
      rounds.map((round) => cell(round - start)),
    );
  const head = html("tr", {}, html("th", {}, "iteration"), phases);
  return html("table", { class: "grid stairs" }, head, html("tbody", {}, rounds.map(iteration)));
}

function gridByStage(block, cell) {
  const stages = upTo(Math.max(...block.ops.map((op) => op.stage)) + 1);
  const columns = stages.map((stage) => [
    `stage ${stage}: iteration i${stage ? `−${stage}` : ""}`,
    1,
  ]);
  const cells = (ops) => stages.map((stage) => ops.filter((op) => op.stage === stage).map(cell));
  return [
    html("h2", {}, "The kernel by stage"),
    grid(block, columns, cells),
    stages.length > 1 && stairs(stages.length),
  ];
}

const scheduleView = {
  title: "Schedule",
  part: "schedule",
  render(blocks) {
    if (!blocks.length) return { body: sheet(hint("This function issues nothing.")) };
    const { tools, block } = blockMenu(blocks, withShare);
    const guards = [...new Set(block.ops.map((op) => op.guard))].filter(Boolean);
    guards.sort(registerOrder);
    const colour = (guard) => (guard ? tint(guards.indexOf(guard)) : "");
    const why = html(
      "div",
      { class: "bar why" },
      "Click an operation to see why it sits where it does.",
    );
    const explain = (op) => {
      const cells = all(".op");
      flag(cells, "current", ({ dataset }) => dataset.at === String(op.at));
      flag(cells, "cause", ({ dataset }) => dataset.at === String(op.after));
      refill(why, html("span", {}, html("code", {}, html("b", {}, op.text)), ` ${op.why}.`));
    };
    const cell = (op) =>
      html(
        "code",
        {
          class: `op ${colour(op.guard)}`,
          title: op.why,
          "data-at": String(op.at),
          "data-place": op.place,
          onclick: () => explain(op),
        },
        operands(op.text, true),
      );
    const legend = guards.map((guard) =>
      html("span", { class: `chip ${colour(guard)}` }, "if ", operands(guard, true)),
    );
    const isStaged = block.kernel && block.ops.every((op) => "stage" in op);
    const body = sheet(
      verdict(block),
      html("div", {}, legend),
      gridByUnit(block, cell),
      isStaged && gridByStage(block, cell),
    );
    return { tools, body: [body, why] };
  },
  // Goes to the costliest block that has the line, unless this one has.
  reveal(place) {
    if (document.querySelector("#view .lit")) return;
    for (const owner of data.functions) {
      const block = owner.schedule?.find(({ ops }) => ops.some((op) => op.place === place));
      if (block) return show({ function: owner, block: block.label });
    }
  },
};
