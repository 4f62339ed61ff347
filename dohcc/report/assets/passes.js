// A function before and after each pass. The texts are rebuilt from the edits, and a pass's
// lines are made only when it is opened.
"use strict";

const CONTEXT_LINES = 2;

// Each pass with its edits and, in stretches, the old and new lines side by side.
function replay({ lines, edits }) {
  let old = [];
  return data.passes.map((pass, index) => {
    const stretches = [];
    let end = 0;
    for (const [from, to, fresh] of edits[index] ?? []) {
      stretches.push({ same: true, before: old.slice(end, from), after: old.slice(end, from) });
      stretches.push({ before: old.slice(from, to), after: fresh.map((line) => lines[line]) });
      end = to;
    }
    stretches.push({ same: true, before: old.slice(end), after: old.slice(end) });
    old = stretches.flatMap((stretch) => stretch.after);
    const changes = stretches.filter((stretch) => !stretch.same);
    const [removed, added] = ["before", "after"].map((side) =>
      changes.flatMap((each) => each[side]),
    );
    return { ...pass, index, stretches, removed, added, isGone: !old.length };
  });
}

function pairedLines({ same, before, after }) {
  const side = (line, change) =>
    html(
      "code",
      { class: line && !same && change, "data-place": line?.[1] },
      line && operands(line[0]),
    );
  const pairs = upTo(Math.max(before.length, after.length)).map((at) =>
    html("div", { class: "pair" }, side(before[at], "removed"), side(after[at], "added")),
  );
  if (!same || pairs.length <= 2 * CONTEXT_LINES + 1) return pairs;
  const middle = pairs.slice(CONTEXT_LINES, -CONTEXT_LINES);
  const onclick = () => fold.classList.add("open");
  const skip = html("button", { class: "skip", onclick }, `⋯ ${middle.length} unchanged lines`);
  const fold = html("div", { class: "fold" }, skip, middle);
  return [pairs.slice(0, CONTEXT_LINES), fold, pairs.slice(-CONTEXT_LINES)];
}

function changedPass(pass, isOpen) {
  const tally = pass.isGone
    ? "removed"
    : `${pass.form}  −${pass.removed.length} +${pass.added.length}`;
  const summary = html(
    "summary",
    {},
    html("b", {}, pass.label),
    pass.purpose,
    html("span", { class: "tally" }, tally),
  );
  const details = html(
    "details",
    { class: "pass", "data-pass": pass.label, open: isOpen },
    summary,
  );
  const fill = () => {
    if (details.children.length > 1 || !details.open) return;
    const earlier = data.passes[pass.index - 1];
    const headings = [earlier ? `after ${earlier.label}` : "", `after ${pass.label}`];
    const heading = html(
      "div",
      { class: "pair heading" },
      headings.map((text) => html("span", {}, text)),
    );
    filled(details, {}, [heading, pass.stretches.map(pairedLines)]);
  };
  details.ontoggle = () => {
    fill();
    light();
  };
  fill();
  return details;
}

function idlePasses(passes) {
  const names = passes.map((pass) => pass.label).join(", ");
  const purposes = passes.map((pass) =>
    html("p", {}, html("b", {}, pass.label), `: ${pass.purpose}`),
  );
  return html(
    "details",
    { class: "pass idle" },
    html("summary", {}, `unchanged by ${names}`),
    purposes,
  );
}

const passesView = {
  title: "Passes",
  part: "passes",
  render(history) {
    const passes = replay(history);
    const changed = passes.filter((pass) => pass.removed.length + pass.added.length);
    const body = [];
    this.shown = changed.map((pass, at) => {
      const element = changedPass(pass, at === 1);
      const idle = passes.slice(pass.index + 1, changed[at + 1]?.index);
      body.push(element, idle.length > 0 && !pass.isGone && idlePasses(idle));
      return { element, places: new Set([...pass.removed, ...pass.added].map((line) => line[1])) };
    });
    const note = `${changed.length - 1} of ${passes.length - 1} passes change it.`;
    return {
      tools: html("span", {}, `${note} Those that change the chosen line are marked.`),
      body,
    };
  },
  onlight() {
    for (const { element, places } of this.shown ?? []) {
      element.classList.toggle("touches", selection.place !== "" && places.has(selection.place));
    }
  },
};
