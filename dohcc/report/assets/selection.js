// The chosen source line and value, lit wherever they show.
//
// Elements say what they stand for: `data-place` a source line, `data-value` a register (a
// machine's has a `$`), and `data-name` a C variable.
"use strict";

const selection = { place: "", value: "", name: "" };

// A symbol or an operation's facts; or else a register, after the name of the variable it holds.
const OPERAND =
  /([@%][\w.$]+)|(\{[^{}]*\}$)|(?<![A-Za-z\d.])(?:([A-Za-z][\w.]*)\.)?(\$?[rfpb](?:\d+|\[\d+\]))(?![A-Za-z\d.[])/g;

// Code in which each register can be clicked. Assembly names machine registers without a `$`.
function operands(text, isAssembly = false) {
  return marked(text, OPERAND, ([whole, symbol, facts, name, register]) => {
    if (symbol) return whole;
    if (facts) return html("span", { class: "facts" }, whole);
    const value = isAssembly ? `$${register}` : register;
    return html("span", { "data-value": value, "data-name": name }, whole);
  });
}

// The machine registers that hold the chosen value, or the values of the chosen variable.
function homes() {
  const assignment = Object.entries(state.function.registers?.assignment ?? {});
  const isChosen = ([virtual]) =>
    selection.value
      ? virtual.split(".").at(-1) === selection.value
      : selection.name && virtual.startsWith(`${selection.name}.`);
  return [...new Set(assignment.filter(isChosen).map(([, register]) => register))];
}

function light() {
  const { place, value, name } = selection;
  const kept = homes();
  flag(all("[data-place]"), "lit", ({ dataset }) => place && dataset.place === place);
  const names = all("[data-value], [data-name]");
  flag(names, "named", ({ dataset }) =>
    value && dataset.value ? dataset.value === value : name && dataset.name === name,
  );
  flag(names, "kept", ({ dataset }) => kept.some((register) => dataset.value === `$${register}`));
  const words = [
    place && placeName(place),
    [name, value].filter(Boolean).join("."),
    kept.length && `kept in ${kept.join(", ")}`,
  ].filter(Boolean);
  const clear = html("button", { onclick: () => select({}) }, "Clear");
  const idle = "Click a line or a value to light it up everywhere.";
  refill(byId("selection"), words.length ? [html("span", {}, words.join(" · ")), clear] : idle);
  state.view.onlight?.();
}

function select({ place = "", value = "", name = "" }) {
  Object.assign(selection, { place, value, name });
  light();
}

function selectClicked({ target }) {
  const nearest = (key) => target.closest(`[data-${key}]`)?.dataset[key];
  const [place, value, name] = ["place", "value", "name"].map(nearest);
  if (!place && !value) return;
  const isInSource = target.closest("#source");
  if (place && !isInSource) revealLine(place);
  select({ place, value, name });
  if (isInSource) {
    state.view.reveal?.(place);
    document.querySelector("#view .lit")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
}
