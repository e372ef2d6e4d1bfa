// The first tab: drop files, settle what the import asks, and save the case; or take an example.

const REPEATABLE = ["column", "layer", "ignore"];

// A choice is [option, key, value], as on the command line.
function choiceText([option, key, value]) {
  if (option === "ignore") return `Leave out ${key}`;
  if (option === "layer") return value === "ignore" ? `Leave out ${key}` : `Read ${key} as ${value}`;
  if (option === "column") return value ? `Read ${value} as ${key.replace(".", ": ")}` : `Read no column as ${key}`;
  const label = byId("import-settings").elements[option]?.parentElement.textContent.trim() ?? option.replaceAll("-", " ");
  return key ? `${label}: ${key}` : label[0].toUpperCase() + label.slice(1);
}

function choose(added, dropped = []) {
  const name = ([option, key]) => JSON.stringify(REPEATABLE.includes(option) ? [option, key] : option);
  const choices = new Map(state.importing.choices.map((choice) => [name(choice), choice]));
  for (const choice of dropped) choices.delete(name(choice));
  for (const choice of added.toReversed()) choices.set(name(choice), choice); // of rivals, the first counts
  return act("choose", { choices: [...choices.values()] });
}

const optionFor = (choice, text = choiceText(choice)) => new Option(text, JSON.stringify(choice));

// Every meaning that a column or a layer could be given.
function meanings({ kind, name }) {
  const { fields, roles } = state.importing;
  const group = (label, options) => Object.assign(element("optgroup", "", ...options), { label });
  if (kind !== "column") return [group("Read it as", roles.map((role) => optionFor(["layer", name, role], role)))];
  return Object.entries(fields).map(([table, names]) =>
    group(table, names.map((field) => optionFor(["column", `${table}.${field}`, name], `${table}: ${field}`))));
}

function question(item) {
  const offered = item.choices.map((choice) => optionFor(choice));
  const isMappable = item.choices.some(([option]) => option === "column" || option === "layer");
  const list = element("select", "", ...offered, ...(isMappable ? meanings(item) : []));
  list.hidden = !offered.length;
  const text = element("span", "", `${item.file}: `, element("b", "", item.name), ` ${item.meaning}`);
  return element("label", "", text, list);
}

function ledgerRows(ledger) {
  return [...Map.groupBy(ledger, ({ file }) => file)].flatMap(([file, entries]) => [
    element("tr", "", Object.assign(element("th", "", file), { colSpan: 2 })),
    ...entries.map((entry) => {
      const said = { read: `read as ${entry.meaning}`, open: "to be settled", ignored: "left out" }[entry.status];
      const list = element("select", "", new Option(`not read${entry.meaning && `: ${entry.meaning}`}`, ""));
      list.setAttribute("aria-label", `Meaning of ${entry.name}`);
      if (!said) list.append(...meanings(entry));
      list.onchange = () => choose([JSON.parse(list.value)]);
      return element("tr", entry.status, element("td", "", entry.name), element("td", "", said ?? list));
    }),
  ]);
}

function renderNetwork() {
  const { importing, examples, cases } = state;
  const opener = (action) => (name) => button(name, async () => (await act(action, { name })) && showWhatIf());
  byId("examples").replaceChildren(...examples.map(opener("open_example")));
  byId("cases").replaceChildren(...cases.map(opener("open_case")));
  byId("saved-cases").hidden = !cases.length;
  byId("starting").hidden = Boolean(importing);
  byId("importing").hidden = !importing;
  if (!importing) return;
  byId("dropped").textContent = importing.files.join(", ");
  byId("import-errors").replaceChildren(...listItems(importing.errors));
  byId("questions").hidden = !importing.questions.length;
  byId("question-list").replaceChildren(...importing.questions.map(question));
  byId("save-import").hidden = !importing.isReady;
  byId("choices").replaceChildren(...importing.choices.map((choice) =>
    element("li", "", element("span", "", choiceText(choice)), button("Take back", () => choose([], [choice]), "link"))));
  for (const input of byId("import-settings").querySelectorAll("input")) {
    input.value = importing.choices.find(([option]) => option === input.name)?.[1] ?? "";
  }
  byId("settings").open ||= importing.errors.length > 0;
  byId("ledger-part").hidden = !importing.ledger.length;
  byId("ledger").replaceChildren(...ledgerRows(importing.ledger));
  byId("notes-part").hidden = !importing.notes;
  byId("notes").textContent = importing.notes;
}

function upload(files) {
  const form = new FormData();
  for (const file of files) form.append("files", file);
  const { mostFiles, mostMb } = byId("drop").dataset;
  if (files.length > mostFiles || [...files].reduce((sum, { size }) => sum + size, 0) > mostMb * 1e6) {
    return showError(`Drop at most ${mostFiles} files, and ${mostMb} MB at a time.`);
  }
  goTo("network");
  if (files.length) act("upload", form);
}

function onSubmit(id, handle) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    handle(Object.fromEntries(new FormData(event.target)));
  };
}

function setUpNetwork() {
  document.ondragover = (event) => {
    event.preventDefault();
    document.body.classList.add("dropping");
  };
  document.ondragleave = () => document.body.classList.remove("dropping");
  document.ondrop = (event) => {
    event.preventDefault();
    document.body.classList.remove("dropping");
    if ([...event.dataTransfer.items].some((item) => item.webkitGetAsEntry()?.isDirectory)) {
      showError("Open the folder and drop the files that are in it.");
    } else if (event.dataTransfer.files.length) upload(event.dataTransfer.files);
  };
  byId("files").onchange = ({ target }) => {
    upload([...target.files]);
    target.value = "";
  };
  byId("discard").onclick = () => act("discard_import");
  onSubmit("questions", () =>
    choose([...byId("question-list").querySelectorAll("select:not([hidden])")].map(({ value }) => JSON.parse(value))));
  onSubmit("import-settings", (values) => {
    const choices = Object.entries(values).map(([option, text]) => [option, text.trim(), null]);
    choose(choices.filter(([, text]) => text), choices);
  });
  onSubmit("save-import", async ({ name }) => (await act("save_import", { name: name.trim() })) && showWhatIf());
}
