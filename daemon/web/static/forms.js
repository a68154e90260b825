// Small comforts for the forms, which all work without them.

// What is typed takes the place of a field's first value, and does not go in front of it.
const first = document.querySelector("input[autofocus]");
if (first && first.value === first.defaultValue) first.select();

// A second click would be told that the first had changed the campaign in the meantime.
addEventListener("submit", (event) => {
  const form = event.target;
  if (form.dataset.sent) event.preventDefault();
  form.dataset.sent = "yes";
  setTimeout(() => delete form.dataset.sent, 3000);
});

// Only the browser can see that a proxy in front of the daemon serves plain HTTP.
const login = document.getElementById("login");
if (login && !isSecureContext) {
  login.remove();
  document.getElementById("unsafe").hidden = false;
}

// What so many specimens can show, as the fields are filled in.
const outlook = document.getElementById("outlook");
let asking = new AbortController();

async function showOutlook() {
  asking.abort();
  asking = new AbortController();
  const body = new URLSearchParams(new FormData(outlook.closest("form")));
  const address = new URL(outlook.dataset.address, document.baseURI);
  const response = await fetch(address, { method: "POST", body, signal: asking.signal });
  outlook.innerHTML = response.ok ? await response.text() : "";
}

outlook?.closest("form").addEventListener("input", () => showOutlook().catch(() => {}));
