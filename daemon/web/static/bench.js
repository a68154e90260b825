// Sends the bench's form so that a result is neither lost nor stored twice, and adds its keys.
//
// An entry is kept in the tab's storage from the moment it is sent until the daemon has answered
// for it. Until then it is sent again, even after a reload. That is safe, because the daemon stores
// the form's key with the result, and knows a second sending by it.

const RETRY_MS = 1000;
const PATIENCE_MS = 10000;
// A barcode reader that begins a name with S has typed its next character by then.
const LONE_KEY_MS = 200;
const DOUBLE_PRESS_MS = 500;
const NUMBER = /^[0-9.,]+$/;

const unsent = document.getElementById("unsent");
const work = () => document.getElementById("work");
const storageKey = `unanswered/${work().dataset.owner}`;
let isSending = false;

function warn(...parts) {
  unsent.replaceChildren(...parts);
  unsent.hidden = false;
}

function described(entry) {
  const name = entry.get("specimen") ? `${entry.get("specimen")}: ` : "";
  return `“${name}${entry.get("outcome") || "measuring"} ${entry.get("number")}`.trim() + "”";
}

async function post(entry) {
  entry.set("csrf_token", document.querySelector("[name=csrf_token]").value);
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const response = await fetch(work().dataset.address, { method: "POST", body: entry, signal });
  if (response.status >= 500) throw new Error(`status ${response.status}`);
  return [response, new DOMParser().parseFromString(await response.text(), "text/html")];
}

async function postUntilAnswered(entry) {
  for (;;) {
    try {
      return await post(entry);
    } catch {
      warn(`${described(entry)} is not known to be stored. Keep this page open: it keeps trying.`);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

async function send(entry) {
  isSending = true;
  work().inert = true;
  sessionStorage.setItem(storageKey, entry);
  const [response, answer] = await postUntilAnswered(entry);
  const next = answer.getElementById("work");
  unsent.hidden = true;
  // A proxy may redirect too, as to a login of its own.
  if (response.redirected && new URL(response.url).searchParams.has("stored")) {
    sessionStorage.removeItem(storageKey);
    location.replace(response.url);
  } else if (next) {
    // A query is not an answer yet: after a reload, it is asked again.
    if (!next.querySelector(".query")) sessionStorage.removeItem(storageKey);
    show(answer);
  } else {
    const again = Object.assign(document.createElement("a"), { href: work().dataset.address });
    again.textContent = response.status === 401 ? "Log in again to store it." : "Try again.";
    warn(`${described(entry)} is not stored. `, again);
  }
}

function show(answer) {
  work().replaceWith(answer.getElementById("work"));
  document.querySelector(".receipt")?.remove();
  document.body.dataset.poll = answer.body.dataset.poll;
  isSending = false;
  focusFirstField();
}

function focusFirstField() {
  const first = work().querySelector("[aria-invalid]") ?? work().querySelector("[autofocus]");
  first?.focus();
  first?.select?.();
}

addEventListener("submit", (event) => {
  if (event.target.id !== "entry") return;
  event.preventDefault();
  if (!isSending) send(new URLSearchParams(new FormData(event.target, event.submitter)));
});

// Enter leads from size to size and on to the force, and from a name back to the number.
function leaveField(field) {
  const sizes = [...work().querySelectorAll("[data-size]")];
  const next = sizes[sizes.indexOf(field) + 1];
  if (!sizes.includes(field)) document.getElementById("number").focus();
  else if (next) next.select();
  else document.getElementById("measure").click();
}

addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || !work().contains(target)) return;
  const answer = [...work().querySelectorAll("[data-key]")].find(
    (button) => button.dataset.key === (key === "Escape" ? "n" : key.toLowerCase()),
  );
  if (event.repeat && (key === "Enter" || (key.toLowerCase() === "s" && target.id === "number"))) {
    event.preventDefault();
  } else if (answer) {
    event.preventDefault();
    answer.click();
  } else if (key.toLowerCase() === "s" && target.id === "number" && NUMBER.test(target.value)) {
    event.preventDefault();
    work().querySelector(".survived")?.click();
  } else if (key === "Enter" && target.matches("input:not(#number)")) {
    event.preventDefault();
    leaveField(target);
  }
});

addEventListener("input", ({ target }) => {
  // Until the force has been worked out again, the one shown is for other sizes.
  if (target.matches("[data-size]")) work().classList.add("remeasured");
  const isS = () => target.isConnected && target.value.toLowerCase() === "s";
  if (target.id !== "number" || !isS()) return;
  // The second half of a double press stays in the field, where Enter sends it if it was meant.
  if (work().matches(".just-stored")) return;
  setTimeout(() => isS() && work().querySelector(".survived")?.click(), LONE_KEY_MS);
});

addEventListener("click", ({ target }) => {
  // A measured size takes the place of the nominal one, and is not typed into the middle of it.
  if (target.matches("[data-size]")) target.select();
  if (target.closest(".remeasured .target")) document.getElementById("measure").click();
});

addEventListener("beforeunload", (event) => {
  if (sessionStorage.getItem(storageKey) && work().inert && !unsent.querySelector("a")) {
    event.preventDefault();
  }
});

if (!document.getElementById("number")?.value) focusFirstField();
setTimeout(() => work().classList.remove("just-stored"), DOUBLE_PRESS_MS);

const unanswered = sessionStorage.getItem(storageKey);
if (unanswered) send(new URLSearchParams(unanswered));
