// The third tab: run a placement, follow it, and step through its plans.

const POLL_MS = 400;
let isPolling = false;
let filledFor = "";

// Until one is chosen, the largest.
function chosenPlan() {
  const counts = state?.run?.result?.plans.map(({ sources }) => sources) ?? [];
  const asked = Number(location.hash.split("/")[1]);
  return counts.includes(asked) ? asked : counts.at(-1);
}

// Without plans, the map shows the network to which the sources will be added.
function shownForPlacing() {
  if (state?.run?.result) return `plan ${chosenPlan()}`;
  if (state?.run?.isRunning) return "start of run";
  return byId("place-form").elements.from.value || "today";
}

// After a reload, or in another browser tab, the form is to say what the run was asked.
function fillForm({ folder, asked }) {
  if (!asked || folder === filledFor) return;
  filledFor = folder;
  const { most, capacity, headroom, from } = byId("place-form").elements;
  most.value = asked.most;
  capacity.value = asked.capacity_kw ?? "";
  headroom.value = Number((100 * (asked.headroom ?? 0)).toPrecision(12));
  from.value = asked.isFromWhatIf ? "what-if" : "";
}

function renderProgress(run) {
  byId("run").disabled = Boolean(run?.isRunning);
  byId("stop").disabled = !run?.isRunning || run.isStopping;
  byId("stop").textContent = run?.isStopping ? "Stopping…" : "Stop";
  byId("steps").replaceChildren(...listItems(run?.isRunning ? run.steps : []));
  byId("failure").replaceChildren(...listItems(run?.failure ? [run.failure] : []));
}

async function followRun() {
  isPolling = true;
  try {
    for (let run = state.run; run?.isRunning; run = await (await fetch("progress")).json()) {
      renderProgress(run);
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  } catch {
    // The refresh says that the server is gone.
  }
  isPolling = false;
  refresh();
}

function planRow({ sources, undersupplied_sinks, compliant_share, gap, status, isInModel }) {
  const pick = button(String(sources), () => goTo(`place/${sources}`));
  pick.setAttribute("aria-pressed", sources === chosenPlan());
  const cells = [pick, number(undersupplied_sinks), percent(compliant_share), gap === null ? "–" : percent(gap) + (isInModel ? "*" : ""), status];
  return element("tr", "", ...cells.map((cell) => element("td", "", cell)));
}

function renderPlace() {
  const { run, whatIf } = state;
  const { capacity } = byId("place-form").elements;
  capacity.placeholder = whatIf.capacityKw ?? "";
  capacity.required = whatIf.capacityKw === null;
  if (run) fillForm(run);
  renderProgress(run);
  byId("result").hidden = !run?.result;
  if (!run?.result) return;
  byId("headline").textContent = run.result.headline.replaceAll(" %", "\u00a0%");
  byId("plans-start").textContent = run.asked ? `The search started from: ${run.startsFrom}.` : "";
  byId("plans").tBodies[0].replaceChildren(...run.result.plans.map(planRow));
  byId("run-warnings").replaceChildren(...listItems(run.result.warnings));
}

function setUpPlace() {
  onSubmit("place-form", ({ most, capacity, headroom, from }) => {
    const options = { capacity_kw: Number(capacity), headroom: headroom / 100 };
    history.replaceState(null, "", "#place");
    act("place", { most_sources: Number(most), from_what_if: Boolean(from), options });
  });
  byId("place-form").elements.from.onchange = refresh;
  byId("stop").onclick = () => act("stop");
  byId("take-plan").onclick = async () => (await act("take_plan", { count: chosenPlan() })) && showWhatIf();
}
