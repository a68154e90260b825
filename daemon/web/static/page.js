// Keeps the page current: asks the daemon for the panels that have changed, and edits them in
// place, so that focus, selection, scrolling and opened sections are kept.

const PAUSE_MS = 500;
const PATIENCE_MS = 4000;
const LONGEST_CLICK_MS = 1500;

const lost = document.getElementById("lost");
let heardAt = new Date();
let clickEnded = Promise.resolve();

async function fetchChanges() {
  const address = new URL(document.body.dataset.poll, document.baseURI);
  const panels = [...document.querySelectorAll("[data-tag]")];
  address.searchParams.set("have", panels.map((panel) => panel.dataset.tag).join("-"));
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  const changes = document.createElement("div");
  changes.innerHTML = await response.text();
  return changes;
}

async function show(changes) {
  // A plot that is not decoded yet would flicker.
  await Promise.allSettled([...changes.querySelectorAll("img")].map((image) => image.decode()));
  await clickEnded;
  for (const panel of [...changes.children]) update(document.getElementById(panel.id), panel);
  markPanelsBehind();
}

// Tiles and plots take longer to make than the target does.
function markPanelsBehind() {
  const latest = Number(document.querySelector("#latest-entry data")?.value);
  for (const note of document.querySelectorAll(".as-of")) note.hidden = note.dataset.entry >= latest;
}

function update(node, model) {
  if (node.isEqualNode(model)) return;
  if (node.nodeType !== Node.ELEMENT_NODE) {
    node.nodeValue = model.nodeValue;
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  arrange(node, updatedChildren(node, model));
}

// Children are paired by id or else, in order, by tag.
function updatedChildren(parent, model) {
  const keyOf = (node) => `${node.nodeName}#${node.id ?? ""}`;
  const unpaired = new Map([...parent.childNodes].map((child) => [keyOf(child), []]));
  for (const child of parent.childNodes) unpaired.get(keyOf(child)).push(child);
  return [...model.childNodes].map((wanted) => {
    const child = unpaired.get(keyOf(wanted))?.shift();
    if (child) update(child, wanted);
    return child ?? wanted;
  });
}

// A node that is moved loses its focus and selection, so the others are moved around it.
function arrange(parent, children) {
  const kept = new Set(children);
  for (const child of [...parent.childNodes]) if (!kept.has(child)) child.remove();
  const holding = (node) => children.find((child) => child.contains(node));
  const fixed = holding(document.activeElement) ?? holding(getSelection().anchorNode);
  let place = parent.firstChild;
  for (const child of children) {
    if (child === place || child === fixed) place = child.nextSibling;
    else parent.insertBefore(child, place);
  }
}

// A row that moved between the press and the release would lose its click.
function holdUpdatesDuringClick() {
  clickEnded = new Promise((resolve) => {
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, () => setTimeout(resolve), { once: true });
    }
    setTimeout(resolve, LONGEST_CLICK_MS);
  });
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

addEventListener("pointerdown", holdUpdatesDuringClick);
document.addEventListener("visibilitychange", checkSilence);
setInterval(checkSilence, PAUSE_MS);
poll();
