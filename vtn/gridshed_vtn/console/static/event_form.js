// The event form's rows, and the parts of it that depend on others.

const form = document.getElementById("event-form");
const rows = document.getElementById("rows");
const add = document.getElementById("add-row");

function follow() {
  const { program, start, starts_now: now, open_ended: open } = form.elements;
  const ticked = (boxes) => boxes?.[1].checked; // after the hidden field of the same name
  if (program) for (const hint of form.querySelectorAll("[data-program]")) hint.hidden = hint.dataset.program !== program.value;
  if (start) start.readOnly = ticked(now);
  for (const length of rows.querySelectorAll("[name$=duration_s]")) length.readOnly = ticked(open);
  for (const button of rows.querySelectorAll("[data-remove]")) button.disabled = rows.children.length === 1;
  [...rows.children].forEach((row, place) => (row.ariaLabel = `Interval ${place + 1}`));
  add.disabled = ticked(open);
}

function changed() {
  document.getElementById("outdated")?.removeAttribute("hidden");
  document.getElementById("as-it-opened")?.remove();
  follow();
}

function addRow() {
  const last = rows.lastElementChild;
  const row = last.cloneNode(true);
  row.querySelectorAll(".fault").forEach((fault) => fault.remove());
  for (const each of row.querySelectorAll("input, select, label")) {
    if (each.name) each.value = form.elements[each.name].value;
    each.removeAttribute("aria-invalid");
    each.removeAttribute("aria-describedby");
    for (const name of ["id", "for", "name"].filter((name) => each.hasAttribute(name))) {
      each.setAttribute(name, each.getAttribute(name).replace(/\d+/, (number) => Number(number) + 1));
    }
  }
  rows.append(row);
  row.querySelector("input").focus();
  changed();
}

if (form) {
  form.addEventListener("input", changed);
  add.addEventListener("click", addRow);
  rows.addEventListener("click", ({ target }) => {
    if (!target.matches("[data-remove]")) return;
    target.parentElement.remove();
    changed();
    add.focus();
  });
  follow();
}
