// Steps through the recorded cycles. Only those around the current one are made.
"use strict";

const CYCLES_BEFORE = 5;
const CYCLES_AFTER = 14;

function tracedCycle([cycle, index, results, stalls], isCurrent, onclick) {
  const { function: owner, block, row, ops } = data.trace.bundles[index];
  const issued = ops.map(([text, place], at) =>
    html(
      "span",
      { class: `issued ${results[at] === null ? "nullified" : ""}` },
      html("span", { "data-place": place }, operands(text, true)),
      isCurrent && html("b", {}, results[at] ?? "nullified"),
    ),
  );
  const stalled = Object.entries(stalls).map(([cause, cycles]) =>
    html(
      "span",
      { class: "issued stall" },
      `stalls ${counted(cycles, "cycle")}: ${cause.replace("_", " ")}`,
    ),
  );
  return html(
    "div",
    { class: `cycle ${isCurrent ? "current" : ""}`, onclick },
    html("code", {}, number(cycle)),
    html(
      "code",
      { title: `${owner}.${block}` },
      `${block === owner ? "" : `${owner}.`}${block}+${row}`,
    ),
    html("code", {}, stalled, ops.length ? issued : "nop"),
  );
}

const traceView = {
  title: "Trace",
  render() {
    const { steps, bundles } = data.trace;
    if (!steps.length)
      return { body: sheet(hint("The run ended before the cycle given to --trace-from.")) };
    const body = html("div");
    const { controls, go } = stepper(steps.length, (step) => {
      this.step = step;
      const first = Math.max(0, step - CYCLES_BEFORE);
      const near = steps.slice(first, step + CYCLES_AFTER + 1);
      const visit = (at) => () => at !== step && go(at);
      refill(
        body,
        near.map((each, at) => tracedCycle(each, first + at === step, visit(first + at))),
      );
      const places = bundles[steps[step][1]].ops.map(([, place]) => place);
      if (places.length) revealLine(places[0]);
      flag(all(".line"), "running", ({ dataset }) => places.includes(dataset.place));
      light();
    });
    const blockAt = (step) =>
      ["function", "block"].map((key) => bundles[steps[step][1]][key]).join(" ");
    const onclick = () => {
      const next = steps.findIndex((_, at) => at > this.step && blockAt(at) !== blockAt(this.step));
      go(next < 0 ? steps.length - 1 : next);
    };
    const stretch = `Cycles ${number(steps[0][0])} to ${number(steps.at(-1)[0])}; --trace-from moves them.`;
    const tools = [controls, html("button", { onclick }, "Next block"), html("span", {}, stretch)];
    return { tools, body, start: () => go(this.step ?? 0) };
  },
};
