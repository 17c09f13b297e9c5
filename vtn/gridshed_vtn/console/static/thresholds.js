// The thresholds editor: the hourly grid's tools, and a trial that follows what is typed.

import { morph } from "/static/live.js";

const HOURS = 24;
const TRIAL_DELAY_MS = 300;
const form = document.getElementById("thresholds");
const grid = form.querySelector(".hourly tbody");
const rows = [...grid.rows].map((row) => [...row.querySelectorAll("input")]);
const modes = rows[0].map((cell) => cell.dataset.mode);
const tool = (name) => form.querySelector(`[data-tool="${name}"]`);
const earlier = [];
let copied = null;

const values = () => rows.map((cells) => cells.map((cell) => cell.value));
const hourOf = (element) => element.closest("tr").sectionRowIndex;
const clock = (hour, minutes = "00") => `${String(hour).padStart(2, "0")}:${minutes}`;
const say = (text) => (tool("said").textContent = text);

// `valueAt(hour, column)` gives a cell's new text, or undefined to leave it.
function write(valueAt, said) {
  rows.forEach((cells, hour) => cells.forEach((cell, at) => (cell.value = valueAt(hour, at) ?? cell.value)));
  tool("undo").disabled = !earlier.length;
  say(said);
  tryLater();
}

function change(valueAt, said) {
  earlier.push(values());
  write(valueAt, said);
}

function fill(first, last, row) {
  const within = (hour) => (first <= last ? first <= hour && hour <= last : first <= hour || hour <= last);
  change((hour, at) => (within(hour) ? row[at] : undefined), `Filled ${clock(first)} to ${clock(last, 59)}.`);
}

const tools = {
  copy(button) {
    copied = values()[hourOf(button)];
    for (const row of grid.rows) row.classList.toggle("copied", row.contains(button));
    for (const paste of grid.querySelectorAll('[data-tool="paste"]')) paste.ariaDisabled = "false";
    say(`Copied ${clock(hourOf(button))}.`);
  },
  paste: (button) => (copied ? fill(hourOf(button), hourOf(button), copied) : say("Copy an hour first.")),
  down: (button) => fill(hourOf(button), HOURS - 1, values()[hourOf(button)]),
  fill() {
    const row = modes.map((mode) => tool(`fill-${mode}`).value.trim() || undefined);
    if (!row.some(Boolean)) return say("Give a price to fill with.");
    fill(Number(tool("first").value), Number(tool("last").value), row);
  },
  clear: () => change(() => "", "Cleared every hour."),
  undo() {
    const before = earlier.pop();
    write((hour, at) => before[hour][at], "Undone.");
  },
  divide(button) {
    for (const [name, text] of Object.entries(JSON.parse(button.dataset.perKwh))) form.elements[name].value = text;
    preview.focus();
    tryLater();
  },
};

// Cells as a spreadsheet copies them, less any headings and column of hours.
function readTable(text) {
  let table = text.replace(/\r?\n$/, "").split(/\r?\n/).map((line) => line.split(/[\t;]/).map((cell) => cell.trim()));
  const isWord = (cell) => /\p{L}{3}/u.test(cell) && !/\d|^never$/i.test(cell);
  while (table.length > 1 && table[0].some(isWord)) table.shift();
  if (table[0].length === HOURS && table.length <= modes.length) {
    table = table[0].map((_, hour) => table.map((line) => line[hour] ?? ""));
  }
  const labels = table.map((line) => line[0]);
  const timed = labels.every((label) => /^\d\d?:\d\d/.test(label));
  const counted = table.length === HOURS && labels.every((label, at) => label !== "" && label - labels[0] === at && labels[0] <= 1);
  if (table[0].length === 1 || !(timed || counted)) return { table };
  return { table: table.map((line) => line.slice(1)), labels: timed ? labels : null };
}

function hourNamed(label) {
  const hour = parseInt(label, 10);
  const half = label.match(/^[\d:]+\s*([ap])m/i)?.[1].toLowerCase();
  return half ? (hour % 12) + (half === "p" ? 12 : 0) : hour;
}

function pasteTable(event) {
  const text = event.clipboardData.getData("text/plain");
  if (!event.target.matches("input:not([readonly])") || !/[\t;\n]/.test(text.trim())) return;
  event.preventDefault();
  const { table, labels } = readTable(text);
  const top = hourOf(event.target);
  const left = rows[top].indexOf(event.target);
  const hours = labels?.map(hourNamed) ?? table.map((_, at) => top + at);
  const width = Math.max(...table.map((line) => line.length));
  const size = `${table.length} × ${width} cells`;
  if (left + width > modes.length || hours.some((hour, at) => hour >= HOURS || hours.indexOf(hour) !== at)) {
    return say(`Nothing was pasted: ${size} do not fit here. The grid has one row for each hour, 00:00 to 23:00.`);
  }
  change((hour, at) => table[hours.indexOf(hour)]?.[at - left], `Pasted ${size}.`);
}

function move(event) {
  const { target, key } = event;
  if (event.altKey || event.ctrlKey || event.metaKey || (event.shiftKey && key !== "Enter")) return;
  const isCell = target.matches("input");
  const whole = !isCell || target.selectionEnd - target.selectionStart === target.value.length;
  const step = {
    ArrowUp: [-1, 0],
    ArrowDown: [1, 0],
    Enter: isCell && [event.shiftKey ? -1 : 1, 0],
    ArrowLeft: (whole || target.selectionEnd === 0) && [0, -1],
    ArrowRight: (whole || target.selectionStart === target.value.length) && [0, 1],
  }[key];
  if (!step) return;
  event.preventDefault();
  const stops = (hour) => [...(grid.rows[hour]?.querySelectorAll("input, button") ?? [])];
  const next = stops(hourOf(target) + step[0])[stops(hourOf(target)).indexOf(target) + step[1]];
  next?.focus();
  next?.select?.();
}

// A grid that is the same all day holds nothing that the Simple prices do not.
function startFromSimple() {
  if (new Set(values().map(String)).size === 1) write((_, at) => form.elements[modes[at]].value, "");
}

const preview = document.getElementById("preview");
const trial = document.getElementById("trial");
let timer;
let request;

function tryLater() {
  clearTimeout(timer);
  request?.abort();
  trial.ariaBusy = "true";
  timer = setTimeout(tryNow, TRIAL_DELAY_MS);
}

async function tryNow() {
  const { signal } = (request = new AbortController());
  const scrolled = window.scrollY;
  try {
    const body = new URLSearchParams(new FormData(form));
    const response = await fetch(preview.formAction, { method: "POST", body, signal });
    if (!response.ok || response.redirected) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const id of ["trial", "verdict"]) morph(document.getElementById(id), fresh.getElementById(id));
  } catch {
    if (signal.aborted) return;
    trial.textContent = "The trial could not be run. What you typed is still here; press Preview to try again.";
    document.getElementById("verdict").replaceChildren();
  }
  trial.ariaBusy = "false";
  markCells();
  // The bar at the foot may have grown over the cell that is being typed in.
  if (grid.contains(document.activeElement) && window.scrollY === scrolled) document.activeElement.scrollIntoView({ block: "nearest" });
}

function markCells() {
  const { faulty = [], suspect = [] } = JSON.parse(form.querySelector("[data-marks]")?.dataset.marks ?? "{}");
  for (const cell of form.querySelectorAll("input[name][inputmode]")) {
    cell.ariaInvalid = faulty.includes(cell.name) ? "true" : null;
    cell.classList.toggle("suspect", suspect.includes(cell.name));
  }
}

form.addEventListener("click", ({ target }) => {
  const button = target.closest("button[data-tool]");
  if (button) tools[button.dataset.tool](button);
});
form.addEventListener("input", ({ target }) => {
  if (target.name === "strategy" && target.value === "advanced") startFromSimple();
  if (target.name && target.name !== "source") tryLater();
});
form.addEventListener("submit", (event) => {
  if (!event.submitter?.matches(".previews")) return;
  event.preventDefault();
  if (event.submitter === preview) trial.scrollIntoView({ block: "nearest" });
  tryLater();
});
// Enter in a box that has its own button presses that one.
form.addEventListener("keydown", (event) => {
  const own = event.key === "Enter" && event.target.matches("input") && event.target.closest("[data-enter]");
  if (!own) return;
  event.preventDefault();
  own.querySelector("button").click();
});
grid.addEventListener("keydown", move);
grid.addEventListener("paste", pasteTable);
for (const part of form.querySelectorAll(".needs-script")) part.hidden = false;
markCells();
