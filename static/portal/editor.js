// Shows a stage's new name in every list of stages. Without this script, the next page does.

document.addEventListener("input", ({ target }) => {
  if (!target.matches("[data-stage]") || !target.value.trim()) return;
  const number = target.name.split("-")[1];
  for (const option of target.form.querySelectorAll(`[data-stages] option[value="${number}"]`)) {
    option.textContent = target.value;
  }
});
