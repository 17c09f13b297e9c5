// Draws the charts, and keeps each element that has an id and `data-live` up to date without reloading.

const QUICKEST_MS = 2000;
const REST_PER_WORK = 10; // a page that is slow to make is asked for less often
const CONTROLS = "input:not([type=hidden]), select, textarea";
const drawn = new WeakMap();
let plotly;

function loadPlotly() {
  return (plotly ??= new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src: "/static/plotly.min.js", onload, onerror }));
  }));
}

export async function drawCharts() {
  for (const chart of document.querySelectorAll("[data-figure]")) {
    if (drawn.get(chart) === chart.dataset.figure) continue;
    await loadPlotly();
    drawn.set(chart, chart.dataset.figure);
    const { data, layout } = JSON.parse(chart.dataset.figure);
    Plotly.react(chart, data, { ...layout, uirevision: "kept" }, { responsive: true, displayModeBar: false });
  }
}

function isTouched(control) {
  if (control.options) {
    const usual = [...control.options].findLastIndex((option) => option.defaultSelected);
    return control.selectedIndex !== Math.max(usual, 0) && control.options.length > 0;
  }
  return ["checkbox", "radio"].includes(control.type)
    ? control.checked !== control.defaultChecked
    : control.value !== control.defaultValue;
}

// Such a form is left whole, with the version that its user saw.
function isInUse(form) {
  return [...form.querySelectorAll(CONTROLS)].some((control) => control === document.activeElement || isTouched(control));
}

// Rows shift, and a button must never come to act on another row while it has the focus.
function keyOf(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return node.nodeName;
  const owner = node.matches("tr, li") ? (node.querySelector("form, a") ?? node) : node;
  const fields = owner.matches("form.act") ? new URLSearchParams(new FormData(owner)) : "";
  const name = node.getAttribute("id") ?? owner.getAttribute("action") ?? owner.getAttribute("href") ?? "";
  return `${node.nodeName} ${name} ${fields}`;
}

/** Make `shown` like `fresh`, keeping the nodes that are in both, and so the focus and the scrolling. */
export function morph(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeType !== Node.ELEMENT_NODE) return void (shown.nodeValue = fresh.nodeValue);
  if (shown.hasAttribute("data-figure")) return void (shown.dataset.figure = fresh.dataset.figure);
  if (shown.matches("form") && isInUse(shown)) return;
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open" || shown.getAttribute(name) === fresh.getAttribute(name)) continue;
    if (fresh.hasAttribute(name)) shown.setAttribute(name, fresh.getAttribute(name));
    else shown.removeAttribute(name);
  }
  morphChildren(shown, fresh);
}

function morphChildren(shown, fresh) {
  const spare = new Map();
  for (const child of shown.childNodes) spare.set(keyOf(child), [...(spare.get(keyOf(child)) ?? []), child]);
  const wanted = [...fresh.childNodes].map((child) => {
    const twin = spare.get(keyOf(child))?.shift();
    if (twin) morph(twin, child);
    return twin ?? child;
  });
  for (const child of [...spare.values()].flat()) {
    for (const chart of document.querySelectorAll(".js-plotly-plot")) if (child.contains(chart)) Plotly.purge(chart);
    child.remove();
  }
  // A node that is moved loses the focus, so the others are moved around the one that has it.
  const focused = wanted.findIndex((child) => child.contains(document.activeElement));
  wanted.forEach((child, index) => {
    while (index === focused && shown.childNodes[index] !== child) shown.append(shown.childNodes[index]);
    if (shown.childNodes[index] !== child) shown.insertBefore(child, shown.childNodes[index] ?? null);
  });
}

export async function refresh() {
  const asked = performance.now();
  const response = await fetch(location.href, { headers: { "X-Refresh": "1" }, signal: AbortSignal.timeout(30_000) });
  if (response.redirected) return location.assign(response.url);
  if ([403, 404].includes(response.status)) return location.reload();
  if (!response.ok) throw new Error(response.statusText);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (document.querySelector("dialog[open]")) return;
  // A page's own script may know that this answer is already out of date.
  if (!document.dispatchEvent(new CustomEvent("refreshing", { cancelable: true, detail: asked }))) return;
  for (const region of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(region.id);
    if (fresh) morph(region, fresh);
  }
  drawCharts();
}

async function keepFresh() {
  const began = performance.now();
  if (!document.hidden) document.getElementById("offline").hidden = await refresh().then(() => true, () => false);
  setTimeout(keepFresh, Math.min(Math.max(QUICKEST_MS, REST_PER_WORK * (performance.now() - began)), 30_000));
}

drawCharts();
// The answer to a form has no address at which to ask for it again.
if (document.querySelector("[data-live]") && !document.querySelector("[data-posted]")) setTimeout(keepFresh, QUICKEST_MS);
