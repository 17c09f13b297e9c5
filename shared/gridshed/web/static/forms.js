// Confirmations, pickers, and the focus after a refusal. Every form also works without this.

const dialog = document.getElementById("confirm");
let confirmed = null;

document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  if (event.defaultPrevented || form.getAttribute("method") !== "post") return;
  const question = submitter?.dataset.confirm ?? form.dataset.confirm;
  if (form.ariaBusy === "true") return event.preventDefault();
  if (question && confirmed !== form) {
    event.preventDefault();
    return ask(question, form, submitter);
  }
  // Against a double click. The answer may be a download, which leaves this page up.
  form.ariaBusy = "true";
  setTimeout(() => (form.ariaBusy = null), 1500);
});

function ask(question, form, submitter) {
  dialog.querySelector("p").textContent = question;
  dialog.querySelector(".danger").textContent = submitter?.textContent ?? "Go on";
  dialog.returnValue = "";
  dialog.onclose = () => {
    confirmed = form;
    if (dialog.returnValue) form.requestSubmit(submitter);
    confirmed = null;
  };
  dialog.showModal();
}

function pick(input, text) {
  const name = text.trim();
  const chips = [...input.parentElement.querySelectorAll(".chip input")];
  let box = chips.find((each) => each.value === name);
  if (name && !box) {
    box = Object.assign(document.createElement("input"), { type: "checkbox", name: input.name, value: name });
    const chip = Object.assign(document.createElement("label"), { className: "chip" });
    chip.append(box, ` ${name}`);
    input.before(chip);
  }
  if (box) box.checked = true;
  input.value = "";
}

async function suggest(input) {
  const typed = input.value;
  const address = new URL(input.parentElement.dataset.source, location.href);
  address.searchParams.set("q", typed);
  const names = await fetch(address).then((response) => response.json()).catch(() => []);
  if (input.value === typed) input.list.replaceChildren(...names.map((name) => new Option(name, name)));
}

function onPickers(type, listener) {
  document.addEventListener(type, (event) => event.target.matches?.(".picker > input") && listener(event, event.target));
}

let pause;
onPickers("focusin", (_, input) => suggest(input));
onPickers("input", (event, input) => {
  if ((event.inputType ?? "insertReplacementText") === "insertReplacementText") return pick(input, input.value);
  clearTimeout(pause);
  pause = setTimeout(suggest, 150, input);
});
onPickers("keydown", (event, input) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  pick(input, input.value);
});
onPickers("paste", (event, input) => {
  const lines = event.clipboardData.getData("text").split(/[\r\n]+/);
  if (lines.length < 2) return;
  event.preventDefault();
  for (const line of lines) pick(input, line);
});

for (const inside of document.querySelectorAll("form[data-typed], [aria-invalid]")) {
  for (let details = inside; (details = details.parentElement?.closest("details")); ) details.open = true;
}
document.getElementById("refusal")?.focus();
