// The views that are graphs: reduction, regions, partitions, and the finished flow.
"use strict";

const item = (attributes, ...text) =>
  html("code", { ...attributes, class: `item ${attributes.class ?? ""}` }, text);
const folded = (title, text) =>
  html("details", {}, html("summary", {}, title), html("pre", {}, text));

// After some steps: the node that holds each block, and the nodes that T1 has reduced.
function reduced(graph, steps) {
  const holder = new Map(graph.nodes.map(({ name }) => [name, name]));
  const looped = new Set();
  for (const {
    kind,
    nodes: [into, node],
  } of steps) {
    if (kind === "T1") looped.add(into);
    for (const [name, held] of kind === "T2" ? holder : []) {
      if (held === node) holder.set(name, into);
    }
  }
  const isGone = ({ source, target, style }) =>
    style === "back" ? looped.has(target) : holder.get(source) === holder.get(target);
  return { holder, isGone };
}

const reductionView = {
  title: "T1/T2",
  part: "reduction",
  render({ graph, irreducible, steps, classes }) {
    const drawing = drawGraph(graph, (name) =>
      go(steps.findIndex(({ nodes }) => nodes.at(-1) === name) + 1),
    );
    const consumers = [
      ...new Set(steps.filter(({ kind }) => kind === "T2").map(({ nodes }) => nodes[0])),
    ];
    const texts = [
      irreducible ? "The flow graph, with the blocks that T_R adds" : "The flow graph",
      ...steps.map((step) => step.text),
    ];
    const items = texts.map((text, at) => item({ onclick: () => go(at) }, text));
    const { controls, go } = stepper(texts.length, (done) => {
      const [before, now] = [Math.max(done - 1, 0), done].map((n) =>
        reduced(graph, steps.slice(0, n)),
      );
      graph.nodes.forEach(({ name }, at) => {
        const colour = consumers.indexOf(now.holder.get(name));
        const look = [colour >= 0 && tint(colour), now.holder.get(name) !== name && "spent"];
        drawing.nodes[at].setAttribute("class", ["node", ...look.filter(Boolean)].join(" "));
      });
      flag(drawing.edges, "spent", (_, at) => before.isGone(graph.edges[at]));
      flag(
        drawing.edges,
        "current",
        (_, at) => now.isGone(graph.edges[at]) > before.isGone(graph.edges[at]),
      );
      drawing.emphasise(steps[done - 1]?.nodes ?? []);
      flag(items, "current", (_, at) => at === done);
      items[done].scrollIntoView({ block: "nearest" });
      light();
    });
    const body = drawing.beside(
      hint(
        "T2 lets a node consume one that only it leads to. T1 removes an edge from a node to ",
        "itself. T_R gives a loop with several entrances one header.",
      ),
      items,
      irreducible && [html("h2", {}, "Before T_R"), drawGraph(irreducible, () => go(0)).canvas],
      classes.length > 0 &&
        folded("The gated congruence classes that follow", operands(classes.join("\n"))),
    );
    return { tools: [drawing.fit, controls], body, start: () => go(0) };
  },
};

const regionsView = {
  title: "Regions",
  part: "regions",
  render({ graph, hyperblocks, code }) {
    const listing = html("div", {}, hint("Click a block to see its operations."));
    const drawing = drawGraph(graph, (label) => {
      const ops = mapOf(code).get(label);
      refill(
        listing,
        html("h2", {}, label),
        ops.map(([text, at]) => item({ "data-place": at }, operands(text))),
      );
      drawing.emphasise([label]);
    });
    for (const node of drawing.nodes) {
      const owner = hyperblocks.findIndex((blocks) => blocks.includes(node.dataset.node));
      if (owner >= 0) node.classList.add(tint(owner));
    }
    const hyperblock = (blocks, at) =>
      item({ class: tint(at), onclick: () => drawing.emphasise(blocks) }, blocks.join(" "));
    const region = ({ title, members, depth }) =>
      item(
        { style: `margin-left: ${2 * depth}ch`, onclick: () => drawing.emphasise(members) },
        title,
      );
    const body = drawing.beside(
      html("h2", {}, "Hyperblocks"),
      hyperblocks.length ? hyperblocks.map(hyperblock) : hint("No blocks were joined."),
      html("h2", {}, "Region tree"),
      graph.frames.map(region),
      listing,
    );
    const note = "Before if-conversion. A seme region has a single entry and multiple exits.";
    return { tools: [drawing.fit, html("span", {}, note)], body };
  },
};

const partitionsView = {
  title: "Predicates",
  part: "partitions",
  render(blocks) {
    if (!blocks.length)
      return { body: sheet(hint("No block of this function has a guarded operation.")) };
    const { tools, block } = blockMenu(blocks, (each) => each.label);
    const choose = (symbol) => {
      drawing.emphasise([symbol]);
      flag(items, "current", (_, at) => block.code[at][2] === symbol);
    };
    const drawing = drawGraph(block.graph, choose);
    const guards = [...new Set(block.code.map((op) => op[2]))].filter((symbol) => symbol !== "1");
    const colour = (symbol) => (guards.includes(symbol) ? tint(guards.indexOf(symbol)) : "");
    drawing.nodes.forEach((node) => (node.classList.value += ` ${colour(node.dataset.node)}`));
    const items = block.code.map(([text, place, symbol, set]) =>
      item(
        { class: colour(symbol), "data-place": place, onclick: () => choose(symbol) },
        html("b", {}, set),
        operands(text),
      ),
    );
    const body = drawing.beside(
      hint(
        "The sets below a dot are disjoint and make up the set above it. Dashed partitions ",
        "complete the graph. Each operation stands beside the set of executions in which it runs.",
      ),
      items,
      folded("The graph as DOT", block.dot),
    );
    body.classList.add("stacked");
    return { tools: [tools, drawing.fit], body };
  },
};

const flowView = {
  title: "Flow",
  part: "flow",
  render(graph) {
    const blocks = new Map((state.function.schedule ?? []).map((block) => [block.label, block]));
    const facts = html("div", {}, hint("Click a block to see what limits it."));
    const drawing = drawGraph(graph, (label) => {
      const onclick = () => show({ view: scheduleView, block: label });
      const link = html("button", { onclick }, "Show its schedule");
      refill(facts, html("h2", {}, label), blocks.has(label) && [verdict(blocks.get(label)), link]);
      drawing.emphasise([label]);
    });
    for (const node of drawing.nodes) {
      const share = (blocks.get(node.dataset.node)?.cycles ?? 0) / (state.function.cycles || 1);
      node.classList.add("warm");
      node.style.setProperty("--warmth", Math.sqrt(share));
    }
    const note = "The finished code, each block as warm as its cycles.";
    return { tools: [drawing.fit, html("span", {}, note)], body: drawing.beside(facts) };
  },
};
