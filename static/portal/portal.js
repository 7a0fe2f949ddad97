// Conveniences only: every page also works without this script.

document.addEventListener("click", (event) => {
  if (event.target.closest("[data-print]")) window.print();
});

document.addEventListener("change", ({ target }) => {
  if (!target.matches("[data-check-all]")) return;
  for (const box of target.form.querySelectorAll(`input[name="${target.dataset.checkAll}"]`)) {
    box.checked = target.checked;
  }
});

for (const element of document.querySelectorAll("[data-print], [data-needs-script]")) {
  element.hidden = false;
}
