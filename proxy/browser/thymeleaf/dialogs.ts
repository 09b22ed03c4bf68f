// ShinyProxy's dialogs are Bootstrap markup. Each becomes a <dialog> where it stands, with its contents and its look.

import { find, findAll, h, setVisible } from "../dom.ts";
import { errorSlot, mark, piece } from "./parts.ts";

/** With the action that opens each. */
const DIALOGS = {
  switchInstancesModal: "switch-instance",
  myAppsModal: "my-apps",
  appDetailsModal: "details",
  reportIssueModal: "report-issue",
  changeUserIdModal: undefined,
  confirmModal: undefined,
  logsModal: undefined,
};

function asDialog(element: HTMLElement): void {
  const dialog = h("dialog", { id: element.id, className: `${element.className} berth-dialog` });
  dialog.append(...element.childNodes);
  element.replaceWith(dialog);
  const title = find(".modal-title", dialog);
  if (title) {
    title.id ||= `${dialog.id}-title`;
    dialog.setAttribute("aria-labelledby", title.id);
  }
  for (const button of findAll("[data-dismiss=modal], .close-button", dialog)) {
    delete button.dataset.dismiss;
    button.dataset.action = "close-dialog";
  }
  if (!find("[data-field=error]", dialog)) (find(".modal-body", dialog) ?? dialog).append(errorSlot());
  // As in Bootstrap, a click beside it closes it. A selection that was dragged out of it is no such click.
  dialog.addEventListener("mousedown", ({ target }) => target === dialog && dialog.close());
}

/** The name that is typed here goes on to Berth's dialog, which says what the new owner gets. */
function adoptTransferForm(form: HTMLElement): void {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    find("#appDetailsModal [data-offer=transfer]")?.click();
    const name = find<HTMLInputElement>("#changeUserIdModal input");
    if (name) name.value = find<HTMLInputElement>("#userIdField", form)?.value ?? "";
  });
}

export function adoptDialogs(): void {
  for (const [id, action] of Object.entries(DIALOGS)) {
    const element = find(`.modal-dialog#${id}`);
    if (element) asDialog(element);
    // An older report form posts what no server takes any more. Any other dialog of the template's own is left to it.
    if (!action || find(`.modal#${id}:not(:has(#issueForm, form[action$="/issue"], #appInstances, #myApps))`)) continue;
    for (const button of findAll(`#${id}-btn, [data-toggle=modal][data-target="#${id}"]`)) {
      delete button.dataset.toggle;
      button.dataset.action = action;
    }
  }
  for (const list of findAll("#appInstances, #myApps")) list.replaceChildren(...piece("instances"));
  find("#appDetails")?.replaceChildren(...piece("details"));
  find("dialog #instanceNameField")?.setAttribute("name", "name");
  find("dialog#reportIssueModal textarea")?.setAttribute("name", "message");
  mark("#maxInstances", { field: "limit" });
  mark("#usedInstances", { field: "used" });
  mark("#stop-all-apps-btn, #stopping-all-apps-btn", { toggled: "" });
  for (const button of findAll("#stop-all-apps-btn, #stopping-all-apps-btn")) setVisible(button, false);
  const transferForm = find("#changeUserIdForm");
  if (transferForm) adoptTransferForm(transferForm);
}
