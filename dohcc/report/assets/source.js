// The source, each line as warm as its share of the cycles.
"use strict";

const KEYWORDS = new Set(
  `break case char const continue default do double else enum extern float for goto if inline int
   long register restrict return short signed sizeof static struct switch typedef union unsigned
   void volatile while`.split(/\s+/),
);
const C_TOKEN =
  /(\/\/.*|\/\*.*?(?:\*\/|$)|^\s*\*(?: .*|\/|$))|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\w+/g;

const STRETCH = 200; // In lines.

const sourceFiles = data.files.filter((file) => file.lines.length);
const mostHeat = Math.max(1, ...sourceFiles.flatMap((file) => file.lines.map((line) => line[2])));
let shownFile = null;

// The variables that some register is named after.
const variables = new Set(
  data.functions
    .flatMap((each) => each.passes?.lines ?? [])
    .flatMap(([text]) => text.match(/\w+(?=\.[rfp]\d)/g) ?? []),
);

function placeName(place) {
  const [file, line] = place.split(":");
  return `${data.files[file].name.split(/[\\/]/).at(-1)}:${line}`;
}

function cToken([token, comment]) {
  if (comment) return html("span", { class: "comment" }, token);
  if (KEYWORDS.has(token)) return html("span", { class: "keyword" }, token);
  return variables.has(token) ? html("span", { "data-name": token }, token) : token;
}

function showFile(file) {
  if (file === shownFile || !file?.lines.length) return;
  shownFile = file;
  byId("file").selectedIndex = sourceFiles.indexOf(file);
  const fileNumber = data.files.indexOf(file);
  const lines = file.lines.map(([line, text, cycles], index) => {
    const place = `${fileNumber}:${line}`;
    const follows = line === (file.lines[index - 1]?.[0] ?? 0) + 1;
    return html(
      "div",
      {
        class: `line ${follows ? "" : "gap"} ${place === data.fault ? "faulty" : ""}`,
        style: cycles && `--warmth: ${Math.sqrt(cycles / mostHeat).toFixed(2)}`,
        title: cycles ? counted(Math.round(cycles), "cycle") : "",
        "data-place": place,
      },
      html(
        "span",
        { class: "share" },
        cycles >= data.cycles / 2000 ? percent(cycles) : cycles ? "·" : "",
      ),
      html("span", { class: "count" }, line),
      marked(text, C_TOKEN, cToken),
    );
  });
  // The browser lays out only the stretches that are in sight.
  const stretches = upTo(Math.ceil(lines.length / STRETCH)).map((at) => {
    const part = lines.slice(at * STRETCH, (at + 1) * STRETCH);
    return html("div", { class: "stretch", style: `--lines: ${part.length}` }, part);
  });
  refill(byId("source"), stretches);
}

// Scrolls the line to the middle if it is out of sight, or within `margin` pixels of that.
function revealLine(place, margin = 0) {
  showFile(data.files[place.split(":")[0]]);
  const pane = byId("source");
  const line = pane.querySelector(`[data-place="${place}"]`)?.getBoundingClientRect();
  const { top, bottom, height } = pane.getBoundingClientRect();
  if (line && (line.top < top + margin || line.bottom > bottom - margin))
    pane.scrollTop += line.top - top - height / 2;
}

function startSource() {
  refill(
    byId("file"),
    sourceFiles.map((file) => html("option", {}, file.name)),
  );
  byId("file").onchange = (event) => {
    showFile(sourceFiles[event.target.selectedIndex]);
    light();
  };
  showFile(sourceFiles[0]);
  revealLine(data.fault || data.hottest, Infinity);
}
