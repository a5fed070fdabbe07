// Niceties only: every page works without this file.
"use strict";

// "/" goes to the search box.
document.addEventListener("keydown", (event) => {
  const find = document.getElementById("find");
  if (find && event.key === "/" && !event.ctrlKey && !event.metaKey && !event.target.closest("input, textarea, select")) {
    event.preventDefault();
    find.focus();
  }
});

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

// Start at the first mistake, or at the first field of an empty form.
const start = document.querySelector("[aria-invalid]") ?? document.querySelector("[data-focus] input:not([type=hidden])");
if (start && (start.ariaInvalid || !start.value)) start.focus();

if (navigator.clipboard) {
  for (const block of document.querySelectorAll("pre[data-copy]")) {
    const text = block.textContent;
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: "Copy" });
    button.addEventListener("click", () => navigator.clipboard.writeText(text).then(() => (button.textContent = "Copied")));
    const frame = Object.assign(document.createElement("div"), { className: "copyable" });
    block.replaceWith(frame);
    frame.append(block, button);
  }
}
