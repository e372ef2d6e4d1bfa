// Talks to the server, which holds all state, and hands each answer to `render`.

const BUSY_AFTER_MS = 300;
const byId = (id) => document.getElementById(id);
const listItems = (texts) => texts.map((text) => element("li", "", text));
const button = (text, onclick, className = "") => Object.assign(element("button", className, text), { onclick, type: "button" });

let state = null;
let queue = Promise.resolve();
let waitingChange = null;

function showError(text) {
  byId("error").hidden = !text;
  byId("error").firstChild.textContent = text ?? "";
}

function request(path, body) {
  const isJson = body && !(body instanceof FormData);
  return fetch(`${path}?${new URLSearchParams({ ...wantedView(), revision: state?.revision ?? 0 })}`, {
    method: body ? "POST" : "GET",
    headers: isJson ? { "Content-Type": "application/json" } : {},
    body: isJson ? JSON.stringify(body) : body,
  });
}

// One at a time, so that answers cannot overtake each other.
function inTurn(work) {
  queue = queue.then(async () => {
    const timer = setTimeout(() => (byId("busy").textContent = "Working…"), BUSY_AFTER_MS);
    try {
      return await work();
    } catch (error) {
      showError(`The workbench does not answer. Is sim4dhs open still running? (${error.message})`);
    } finally {
      clearTimeout(timer);
      byId("busy").textContent = "";
    }
  });
  return queue;
}

async function exchange(path, body) {
  const { showing } = wantedView();
  const answer = await (await request(path, body)).json();
  if (body || answer.error) showError(answer.error);
  if (!answer.error) state = answer;
  // Ask again after a refusal, or if the controls now call for another map than the one that came.
  if (answer.error ? body : wantedView().showing !== showing) await exchange("state");
  else if (state) render();
  return !answer.error;
}

// Resolves to whether the server did it.
const act = (path, body = {}) => inTurn(() => exchange(path, body));
const refresh = () => inTurn(() => exchange("state"));

// `edit` alters a copy of the changes. While a drag goes on, only its latest step is sent.
function change(edit, { isPassing = false } = {}) {
  if (waitingChange?.isPassing) return Object.assign(waitingChange, { edit, isPassing });
  const waiting = (waitingChange = { edit, isPassing });
  return inTurn(() => {
    if (waitingChange === waiting) waitingChange = null;
    byId("show-reference").checked = false;
    const changes = structuredClone(state.whatIf.changes);
    waiting.edit(changes);
    return exchange("change", { changes, is_passing: waiting.isPassing });
  });
}

function download(format, plan) {
  return inTurn(async () => {
    const response = await request("download", { format, plan });
    const isRefused = response.headers.get("Content-Type") === "application/json";
    showError(isRefused ? (await response.json()).error : "");
    if (!isRefused) {
      const href = URL.createObjectURL(await response.blob());
      Object.assign(element("a", ""), { href, download: format === "report" ? "report.html" : `network.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    }
    await exchange("state");
  });
}
