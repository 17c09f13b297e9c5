// Sends the switch, the ticks and the buttons of each `data-tap` form without leaving the page, in the order of the taps.
// A tap asks for a state, so it can be sent again. Every form also works without this.

import { refresh } from "/static/live.js";

const DOUBLE_TAP_MS = 500;
const TRIES = 5;
const unsent = document.getElementById("unsent");
let queue = Promise.resolve();
let waiting = 0;
let answeredAt = 0;
let last = { place: null, at: 0 };

// A page that was made before the latest tap was answered would undo it on the screen.
document.addEventListener("refreshing", (event) => (waiting || event.detail < answeredAt) && event.preventDefault());
addEventListener("beforeunload", (event) => waiting && event.preventDefault());

// The second half of a double tap would land on the opposite control.
document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-tap] button");
  if (!button || !event.detail) return;
  const place = button.ariaChecked ? button : button.closest("section");
  const again = place === last.place && event.timeStamp - last.at < DOUBLE_TAP_MS;
  last = { place, at: event.timeStamp };
  if (again) event.preventDefault();
});

// Before forms.js, which would drop a second tap in the same form; but it has the first word on a confirmation.
document.addEventListener("submit", (event) => {
  const { target: form, submitter: button } = event;
  if (!form.matches("[data-tap]:not([data-confirm])")) return;
  event.preventDefault();
  const body = new URLSearchParams(new FormData(form));
  if (button.ariaChecked) {
    const on = button.name === "on";
    body.set(button.name, button.value);
    button.ariaChecked = String(on);
    button.name = on ? "off" : "on";
  }
  button.classList.add("sending");
  unsent.hidden = true;
  document.getElementById("saved")?.remove();
  waiting += 1;
  queue = queue.then(() => send(form.getAttribute("action"), body)).catch(complain).then(finish);
}, { capture: true });

async function send(action, body) {
  for (let tried = 1; ; tried += 1) {
    const options = { method: "POST", body, headers: { "X-Refresh": "1" }, keepalive: true, signal: AbortSignal.timeout(5000) };
    const response = await fetch(action, options).catch(() => null);
    if (response?.redirected) throw new Error("you have been logged out; log in and do it again");
    if (response?.ok) return;
    if (response) throw new Error(await response.text());
    if (tried === TRIES) throw new Error("the gateway is not answering");
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

function complain(error) {
  unsent.textContent = `Your change is not confirmed: ${error.message}.`;
  unsent.hidden = false;
  // Until the gateway says otherwise, each control is as it was.
  for (const button of document.querySelectorAll(".sending[aria-checked]")) {
    button.ariaChecked = String(button.name === "on");
    button.name = button.name === "on" ? "off" : "on";
    button.classList.remove("sending");
  }
}

function finish() {
  waiting -= 1;
  answeredAt = performance.now();
  if (!waiting) refresh().catch(() => {});
}

// The arrow keys move between ticks.
document.addEventListener("keydown", (event) => {
  const step = { ArrowUp: -1, ArrowLeft: -1, ArrowDown: 1, ArrowRight: 1 }[event.key];
  const cell = event.target.closest?.(".ticks td");
  if (!step || !cell || event.altKey || event.metaKey) return;
  const line = ["ArrowUp", "ArrowDown"].includes(event.key)
    ? [...document.querySelectorAll(`.ticks td:nth-child(${cell.cellIndex + 1}) .tick`)]
    : [...cell.parentElement.querySelectorAll(".tick")];
  event.preventDefault();
  line[line.indexOf(event.target) + step]?.focus();
});
