// Draws a graph whose nodes, edges and frames have their places already.
"use strict";

const LINE_HEIGHT = 15;
const MARGIN = 8;
let fitsWholeGraph = false; // Otherwise a graph shrinks only while it stays legible, and scrolls.

function drawNode({ name, lines, place, box: [x, y, width, height] }) {
  const top = y - (LINE_HEIGHT * (lines.length - 1)) / 2;
  return svg(
    "g",
    { class: lines.length ? "node" : "node dot", "data-node": name, "data-place": place },
    svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: 5 }),
    lines.map((text, at) => svg("text", { x, y: top + LINE_HEIGHT * at }, text)),
  );
}

function drawEdge({ style, path: [x, y, ...curves] }) {
  return svg("path", { class: `edge ${style}`, d: `M${x} ${y}C${curves.join(" ")}` });
}

function drawFrame({ title, box: [x, y, width, height] }) {
  const [kind] = title.split(" ");
  return svg(
    "g",
    { class: `frame ${kind}` },
    svg("rect", { x, y, width, height, rx: 8 }),
    svg("text", { x: x + 6, y: y + 8 }, kind),
  );
}

function extent(graph, frames) {
  const corners = [
    ...graph.nodes.flatMap(({ box: [x, y, w, h] }) => [x - w / 2, y - h / 2, x + w / 2, y + h / 2]),
    ...frames.flatMap(({ box: [x, y, w, h] }) => [x, y, x + w, y + h]),
    ...graph.edges.flatMap((edge) => edge.path),
  ];
  const [[left, width], [top, height]] = [0, 1].map((axis) => {
    const values = corners.filter((_, at) => at % 2 === axis);
    const low = values.reduce((a, b) => Math.min(a, b)) - MARGIN;
    return [low, values.reduce((a, b) => Math.max(a, b)) + MARGIN - low];
  });
  return [left, top, width, height];
}

// The elements of the nodes and edges come in the graph's order.
function drawGraph(graph, onNode) {
  const frames = graph.frames.filter((frame) => frame.box);
  const [nodes, edges] = [graph.nodes.map(drawNode), graph.edges.map(drawEdge)];
  nodes.forEach((node) => (node.onclick = () => onNode(node.dataset.node)));
  const box = extent(graph, frames);
  const head = { viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 8, markerHeight: 8 };
  const picture = svg(
    "svg",
    { viewBox: box.join(" "), style: `--width: ${box[2]}px` },
    svg(
      "marker",
      { id: "arrow", orient: "auto", markerUnits: "userSpaceOnUse", ...head },
      svg("path", { d: "M0 .5L8 4L0 7.5z" }),
    ),
    frames.map(drawFrame),
    edges,
    nodes,
  );
  function emphasise(names) {
    flag(nodes, "current", (node) => names.includes(node.dataset.node));
    const last = nodes.find((node) => node.dataset.node === names.at(-1));
    last?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
  const canvas = html("div", { class: `canvas ${fitsWholeGraph ? "fitted" : ""}` }, picture);
  const onchange = () => (fitsWholeGraph = canvas.classList.toggle("fitted"));
  const checkbox = html("input", { type: "checkbox", checked: fitsWholeGraph, onchange });
  const beside = (...aside) => html("div", { class: "split" }, canvas, html("div", {}, aside));
  return { nodes, edges, emphasise, canvas, beside, fit: html("label", {}, checkbox, "Fit") };
}
