import { find, findAll, setVisible } from "../dom.ts";
import { page, pageUser } from "../page.ts";
import type { WireInstance } from "../wire.ts";

function selectBoxes(): HTMLSelectElement[] {
  const boxes = findAll<HTMLSelectElement>("#parameterForm select");
  return (page.app?.parameters?.ids ?? []).flatMap((id) => boxes.find(({ name }) => name === id) ?? []);
}

/** Leaves each box only the values that go with the choices above it, and clears a choice that no longer does. */
export function narrowChoices(): void {
  setVisible(find("#selectAllWarning"), false);
  let sets = page.app?.parameters?.sets ?? [];
  for (const [position, box] of selectBoxes().entries()) {
    const possible = new Set(sets.flatMap((set) => set[position] ?? []));
    for (const option of [...box.options].slice(1)) {
      option.disabled = !possible.has(option.index);
      option.hidden = option.disabled;
    }
    if (!possible.has(box.selectedIndex)) box.selectedIndex = 0;
    // ShinyProxy's form comes with the later boxes disabled.
    box.disabled = false;
    if (box.selectedIndex > 0) sets = sets.filter((set) => set[position]?.includes(box.selectedIndex));
  }
}

function selectParameters(indexes: number[] | null | undefined): void {
  for (const [position, box] of selectBoxes().entries()) box.selectedIndex = indexes?.[position] ?? 0;
}

/** The chosen value names, or undefined while a box is still empty. */
export function chosenParameters(): Record<string, string> | undefined {
  const boxes = selectBoxes();
  const empty = boxes.find((box) => box.selectedIndex < 1);
  empty?.focus();
  setVisible(find("#selectAllWarning"), empty !== undefined);
  return empty ? undefined : Object.fromEntries(boxes.map(({ name, value }) => [name, value]));
}

/** The value names that an instance was started with, by id. The server lists them in the form's order. */
export function parametersOf({ runtimeValues }: WireInstance): Record<string, string | undefined> {
  const ids = page.app?.parameters?.ids ?? [];
  return Object.fromEntries(ids.map((id, index) => [id, runtimeValues.SHINYPROXY_PARAMETER_NAMES?.[index]?.value]));
}

const storageKey = (): string =>
  `berth-parameters:${JSON.stringify([pageUser, page.app?.appName, page.app?.appInstanceName])}`;

/** For this tab's next form, as after a restart. */
export function rememberParameters(instance: WireInstance): void {
  if (!page.app?.parameters) return;
  try {
    sessionStorage.setItem(storageKey(), JSON.stringify(parametersOf(instance)));
  } catch {
    // Without storage, the form starts from its defaults.
  }
}

function lastParameters(): Record<string, string | undefined> {
  try {
    return JSON.parse(sessionStorage.getItem(storageKey()) ?? "{}");
  } catch {
    return {};
  }
}

/** A value that is no longer offered is left out. A form of the operator's gets them in the fields of their names. */
function selectLastParameters(): void {
  const last = lastParameters();
  for (const box of selectBoxes()) {
    const option = [...box.options].find(({ value }) => value === last[box.name]);
    if (option) option.selected = true;
  }
  for (const radio of findAll<HTMLInputElement>("#parameterForm input[type=radio]")) {
    if (radio.value === last[radio.name]) radio.checked = true;
  }
}

/** The choices of this tab's last start come before the defaults. */
export function loadDefaultParameters(indexes: number[] | null | undefined): void {
  selectParameters(indexes);
  selectLastParameters();
  narrowChoices();
}

export function bindParameterForm(submit: () => void): void {
  const panel = find("#parameterForm");
  // A custom form starts the app from its own script, and a real submission would leave the page.
  panel?.addEventListener("submit", (event) => event.preventDefault());
  const form = find(".default-parameter-form", panel);
  if (!form) {
    selectLastParameters();
    return;
  }
  form.addEventListener("change", narrowChoices);
  form.addEventListener("submit", submit);
  loadDefaultParameters(page.app?.parameters?.defaults);
}
