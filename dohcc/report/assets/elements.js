// The page's data, and the making of elements. Whatever comes from the program enters the page
// as a text node, never as markup.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const upTo = (count) => Array.from({ length: count }, (_, index) => index);
const number = (value) => Math.round(value).toLocaleString("en-US");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (cycles) => `${((100 * cycles) / (data.cycles || 1)).toFixed(1)}%`;
const tint = (index) => `tint${index % 10}`;
// A map, since a label of the program may be spelled like a property of every object.
const mapOf = (object) => new Map(Object.entries(object));

// What the reader has chosen.
const state = { view: null, function: data.functions[0], block: null };

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (value || value === 0) element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) {
    if (child || child === 0) element.append(child);
  }
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function refill(element, ...children) {
  element.replaceChildren();
  return filled(element, {}, children);
}

// The text, with each match of the pattern replaced by what `mark` makes of it.
function marked(text, pattern, mark) {
  const pieces = [];
  let end = 0;
  for (const match of text.matchAll(pattern)) {
    pieces.push(text.slice(end, match.index), mark(match));
    end = match.index + match[0].length;
  }
  return [...pieces, text.slice(end)];
}

// Gives the class to the elements that pass the test, and takes it from the others.
function flag(elements, className, test) {
  elements.forEach((element, index) => element.classList.toggle(className, !!test(element, index)));
}

function menu(name, titles, chosen, choose) {
  const options = titles.map((title, index) =>
    html("option", { selected: index === chosen }, title),
  );
  const onchange = (event) => choose(event.target.selectedIndex);
  return html("label", {}, `${name} `, html("select", { "aria-label": name, onchange }, options));
}

// Buttons and a slider that go through `count` steps. The arrow keys press the buttons.
function stepper(count, show) {
  const slider = html("input", { type: "range", min: 0, max: count - 1, "aria-label": "Step" });
  const back = html(
    "button",
    { id: "back", onclick: () => go(slider.valueAsNumber - 1) },
    "← Back",
  );
  const next = html(
    "button",
    { id: "next", onclick: () => go(slider.valueAsNumber + 1) },
    "Next →",
  );
  slider.oninput = () => go(slider.valueAsNumber);
  function go(step) {
    slider.value = step;
    back.disabled = step === 0;
    next.disabled = step === count - 1;
    show(step);
  }
  return { controls: [back, next, slider], go };
}

const hint = (...text) => html("p", { class: "hint" }, text);
const sheet = (...children) => html("div", { class: "sheet" }, children);
