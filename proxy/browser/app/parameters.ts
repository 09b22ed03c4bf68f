import { find, findAll } from "../dom.ts";
import { page } from "../page.ts";

function selectBoxes(): HTMLSelectElement[] {
  const boxes = findAll<HTMLSelectElement>("#parameterForm select");
  return (page.app?.parameters?.ids ?? []).flatMap((id) => boxes.find(({ name }) => name === id) ?? []);
}

/** Leaves each box only the values that go with the choices above it, and clears a choice that no longer does. */
export function narrowChoices(): void {
  let sets = page.app?.parameters?.sets ?? [];
  for (const [position, box] of selectBoxes().entries()) {
    const possible = new Set(sets.flatMap((set) => set[position] ?? []));
    for (const option of [...box.options].slice(1)) {
      option.disabled = !possible.has(option.index);
      option.hidden = option.disabled;
    }
    if (!possible.has(box.selectedIndex)) box.selectedIndex = 0;
    if (box.selectedIndex > 0) sets = sets.filter((set) => set[position]?.includes(box.selectedIndex));
  }
}

export function selectParameters(indexes: number[] | null | undefined): void {
  for (const [position, box] of selectBoxes().entries()) box.selectedIndex = indexes?.[position] ?? 0;
  narrowChoices();
}

/** The chosen value names, or nothing while a box is still empty. */
export function chosenParameters(): Record<string, string> | undefined {
  const boxes = selectBoxes();
  const empty = boxes.find((box) => box.selectedIndex < 1);
  empty?.focus();
  return empty ? undefined : Object.fromEntries(boxes.map(({ name, value }) => [name, value]));
}

export function bindParameterForm(submit: () => void): void {
  const panel = find("#parameterForm");
  // A custom form starts the app from its own script, and a real submission would leave the page.
  panel?.addEventListener("submit", (event) => event.preventDefault());
  const form = find(".default-parameter-form", panel);
  if (!form) return;
  form.addEventListener("change", narrowChoices);
  form.addEventListener("submit", submit);
  selectParameters(page.app?.parameters?.defaults);
}
