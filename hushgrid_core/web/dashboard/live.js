// Fetches this page again every two seconds while it is in view, and swaps in what has changed.
const EDITING_MS = 120000;
let edited = null; // the section with a form in use, and when it was last touched

function ask(options) {
  const signal = AbortSignal.timeout(15000);
  return fetch(location.origin + location.pathname, { ...options, signal });
}

// Parts that are the same stay in place, so that text in them can be selected. So does a form in use.
function show(fresh) {
  const main = document.querySelector("main");
  const held = edited && Date.now() - edited.at < EDITING_MS ? edited.section : null;
  const parts = [...fresh.querySelector("main").children].map(part => {
    if (held && held.firstChild.isEqualNode(part.firstChild)) return held;
    return [...main.children].find(shown => shown.isEqualNode(part)) ?? part;
  });
  for (const shown of [...main.children]) if (!parts.includes(shown)) shown.remove();
  parts.forEach((part, index) => {
    if (main.children[index] !== part) main.insertBefore(part, main.children[index] ?? null);
  });
  document.title = fresh.title;
}

async function refresh() {
  let fresh = null;
  try {
    const answer = await ask();
    if (answer.ok) fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  } catch {
    // The banner says so.
  }
  document.body.classList.toggle("offline", !fresh);
  if (fresh) show(fresh);
}

async function keepUp() {
  if (!document.hidden) await refresh();
  setTimeout(keepUp, 2000);
}

function hold(event) {
  if (event.target.closest("form")) {
    edited = { section: event.target.closest("section"), at: Date.now() };
  }
}

async function send(event) {
  event.preventDefault();
  hold(event);
  const form = event.target, body = new URLSearchParams(new FormData(form, event.submitter));
  let fault = "No answer from the service, so this may not be set. Try again.";
  try {
    const answer = await ask({ method: "POST", body });
    fault = answer.ok ? "" : await answer.text();
  } catch {
    // The fault says so.
  }
  form.querySelector("output").textContent = fault;
  if (!fault) {
    edited = null;
    await refresh();
  }
}

addEventListener("focusin", hold);
addEventListener("input", hold);
addEventListener("submit", send);
setTimeout(keepUp, 2000);
