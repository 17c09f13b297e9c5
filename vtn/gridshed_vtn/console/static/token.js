// A new token is selected, ready to copy. Browsers offer the clipboard only over HTTPS and on loopback.
const field = document.querySelector("[name=token]");
const button = document.getElementById("copy");

field.select();
field.addEventListener("focus", () => field.select());
button.hidden = !navigator.clipboard;
button.addEventListener("click", async () => {
  await navigator.clipboard.writeText(field.value);
  button.textContent = "Copied";
});
