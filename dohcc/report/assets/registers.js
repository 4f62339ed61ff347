// The live ranges of a block, on one track for each machine register.
"use strict";

const LANE_HEIGHT = 19;
const MOST_TICKS = 30;

// The cycles from the middle of the writing one to the middle of the last reading one.
function span([, , first, last], length) {
  const from = Math.max(first + 0.5, 0);
  return [from, Math.max(Math.min(last + 0.5, length), Math.min(from + 0.4, length))];
}

// Ranges that share a register at the same time, under disjoint predicates, get a lane each.
function track(register, ranges, length) {
  const ends = [];
  const bars = ranges.map((range) => {
    const [from, to] = span(range, length);
    const free = ends.findIndex((end) => end <= from);
    const lane = free < 0 ? ends.length : free;
    ends[lane] = to;
    const [, name, first, last] = range;
    const [value] = operands(name).filter((piece) => piece.dataset);
    return html(
      "code",
      {
        class: `range ${tint(register ? REGISTER_FILES.indexOf(register[0]) : 4)} ${first < 0 ? "enters" : ""}`,
        style: `left: ${(100 * from) / length}%; width: ${(100 * (to - from)) / length}%; top: ${LANE_HEIGHT * lane + 1}px`,
        title: `${name}: from ${first < 0 ? "before the block" : `cycle ${first}`} to ${last < length ? `cycle ${last}` : "the next round"}`,
        "data-value": value?.dataset.value,
        "data-name": value?.dataset.name,
      },
      name,
    );
  });
  const lanes = html(
    "div",
    { class: "lanes", style: `height: ${LANE_HEIGHT * ends.length}px` },
    bars,
  );
  return html(
    "div",
    { class: "track" },
    html("code", {}, operands(register || "none", true)),
    lanes,
  );
}

function scale(title, length, label, look = "") {
  const every = Math.ceil(length / MOST_TICKS);
  const ticks = upTo(length).map((cycle) => html("span", {}, cycle % every ? "" : label(cycle)));
  return html(
    "div",
    { class: `track ${look}` },
    html("code", {}, title),
    html("div", { class: "scale" }, ticks),
  );
}

const registersView = {
  title: "Registers",
  part: "registers",
  render({ blocks, used, spilled, recomputed, loads, stores }) {
    const cycles = new Map(
      (state.function.schedule ?? []).map((each) => [each.label, each.cycles]),
    );
    const ranked = Object.entries(blocks)
      .map(([label, each]) => ({ label, cycles: cycles.get(label) ?? 0, ...each }))
      .sort((one, other) => other.cycles - one.cycles);
    const {
      tools,
      block: { ranges, length },
    } = blockMenu(ranked, withShare);
    ranges.sort((one, other) => one[2] - other[2]);
    const registers = [...new Set(ranges.map(([register]) => register))].sort(registerOrder);
    const live = (cycle) =>
      ranges.filter(([, , first, last]) => first < cycle && cycle <= last).length;
    const files = Object.entries(used).map(([file, count]) => `${count} ${file.toUpperCase()}`);
    const spills =
      `It spills ${counted(spilled, "value")}, with ${counted(loads, "load")} and ` +
      `${counted(stores, "store")}, and recomputes ${recomputed}.`;
    const body = sheet(
      html(
        "p",
        { class: "verdict" },
        "The function's static registers: ",
        html("b", {}, files.join(", ")),
        spilled + recomputed ? `. ${spills}` : ". Nothing is spilled.",
      ),
      hint(
        "Cycles are those of the first schedule, before allocation. Values that overlap in one ",
        "register are live under disjoint predicates, or are copies. A value on the track ",
        "‘none’ was spilled, recomputed or never needed. A rotating value keeps the name of the ",
        "register that it starts in.",
      ),
      html(
        "div",
        { style: `--cycles: ${length}` },
        scale("cycle", length, (cycle) => cycle, "ruler"),
        scale("live", length, live),
        registers.map((name) =>
          track(
            name,
            ranges.filter(([register]) => register === name),
            length,
          ),
        ),
      ),
    );
    return { tools, body };
  },
};
