// The tabs. A view has a `title` and a `render`, which gives its tools and its body. One that
// names a `part` shows that part of the chosen function.
"use strict";

const runView = {
  title: "Output",
  render: () => ({ body: byId("run").content.cloneNode(true) }),
};

const views = [
  profileView,
  passesView,
  reductionView,
  regionsView,
  partitionsView,
  flowView,
  scheduleView,
  registersView,
  traceView,
  runView,
].filter(({ part }) => !part || data.functions.some((each) => part in each));

function rendered(view) {
  if (!view.part) return view.render();
  const functions = data.functions.filter((each) => view.part in each);
  if (!functions.includes(state.function)) state.function = functions[0];
  const titles = functions.map(({ name, cycles }) =>
    cycles ? `${name} (${percent(cycles)})` : name,
  );
  const choose = (at) => show({ function: functions[at], block: null });
  const part = state.function[view.part];
  const result = part ? view.render(part) : { body: sheet(hint("This did not fit in the page.")) };
  return {
    ...result,
    tools: [menu("Function", titles, functions.indexOf(state.function), choose), result.tools],
  };
}

function show(changes) {
  const previous = state.function;
  Object.assign(state, changes);
  flag(all(".line.running"), "running", () => false);
  all("#tabs button").forEach((tab, at) =>
    tab.setAttribute("aria-selected", views[at] === state.view),
  );
  const focused = document.activeElement.getAttribute("aria-label");
  const { tools, body, start } = rendered(state.view);
  // Each function numbers its own values.
  if (state.function !== previous) selection.value = "";
  refill(byId("tools"), tools);
  refill(byId("view"), body).scrollTo(0, 0);
  all("#tools select")
    .find((each) => each.getAttribute("aria-label") === focused)
    ?.focus();
  document.querySelector(".node")?.scrollIntoView({ block: "nearest", inline: "center" });
  start?.();
  light();
}

function pressKey({ key, target, altKey }) {
  if (key === "Escape") select({});
  if (altKey || target.matches("[type=range], select")) return;
  if (key === "ArrowLeft") byId("back")?.click();
  if (key === "ArrowRight") byId("next")?.click();
}

refill(
  byId("tabs"),
  views.map((view) => html("button", { role: "tab", onclick: () => show({ view }) }, view.title)),
);
byId("fold").onclick = () => document.querySelector("aside").toggleAttribute("hidden");
document.addEventListener("click", selectClicked);
document.addEventListener("keydown", pressKey);
startSource();
show({ view: profileView });
