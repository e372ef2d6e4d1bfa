// The third tab: run a placement, follow it, and step through its plans.

const POLL_MS = 400;
let isPolling = false;

// Until one is chosen, the largest.
function chosenPlan() {
  const counts = state?.run?.result?.plans.map(({ sources }) => sources) ?? [];
  const asked = Number(location.hash.split("/")[1]);
  return counts.includes(asked) ? asked : counts.at(-1);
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
  } finally {
    await refresh();
    await refresh(); // the first told which plans there are
    isPolling = false;
  }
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
  renderProgress(run);
  byId("result").hidden = !run?.result;
  if (!run?.result) return;
  byId("headline").textContent = run.result.headline.replaceAll(" %", "\u00a0%");
  byId("plans").tBodies[0].replaceChildren(...run.result.plans.map(planRow));
  byId("run-warnings").replaceChildren(...listItems(run.result.warnings));
}

function setUpPlace() {
  onSubmit("place-form", ({ most, capacity, headroom, from }) => {
    const options = { capacity_kw: Number(capacity), headroom: headroom / 100 };
    history.replaceState(null, "", "#place");
    act("place", { most_sources: Number(most), from_what_if: Boolean(from), options });
  });
  byId("stop").onclick = () => act("stop");
  byId("take-plan").onclick = async () => (await act("take_plan", { count: chosenPlan() })) && goTo("what-if");
}
