// Keeps the page current: asks the daemon for the panels that have changed, and swaps them in.

const PAUSE_MS = 500;
const PATIENCE_MS = 4000;

const lost = document.getElementById("lost");
let heardAt = new Date();

async function fetchChanges() {
  const address = new URL(document.body.dataset.feed, location.href);
  const panels = [...document.querySelectorAll("[data-tag]")];
  address.searchParams.set("have", panels.map((panel) => panel.dataset.tag).join("-"));
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  const changes = document.createElement("div");
  changes.innerHTML = await response.text();
  return changes;
}

async function show(changes) {
  // A plot that is not decoded yet has no height, and the page would jump.
  await Promise.allSettled([...changes.querySelectorAll("img")].map((image) => image.decode()));
  for (const panel of [...changes.children]) document.getElementById(panel.id).replaceWith(panel);
}

function markLost() {
  if (!lost.hidden) return;
  lost.querySelector("time").textContent = heardAt.toLocaleString();
  lost.hidden = false;
}

// Silence counts too: the tab may have been hidden, or the computer asleep.
function checkSilence() {
  if (Date.now() - heardAt > PATIENCE_MS + PAUSE_MS) markLost();
}

async function poll() {
  if (!document.hidden) {
    try {
      await show(await fetchChanges());
      heardAt = new Date();
      lost.hidden = true;
    } catch {
      markLost();
    }
  }
  setTimeout(poll, PAUSE_MS);
}

document.addEventListener("visibilitychange", checkSilence);
setInterval(checkSilence, PAUSE_MS);
poll();
