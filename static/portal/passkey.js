// allauth would report a cancelled or failed passkey in the console alone.
document.addEventListener("allauth.error", (event) => {
  event.preventDefault();
  document.getElementById("passkey-failed").hidden = false;
});

// Enter in the form presses the button. allauth sends the form once the passkey has answered.
document.addEventListener("submit", (event) => {
  if (event.submitter?.id === "passkey") event.preventDefault();
});
