// The script of every Thymeleaf page. It gives ShinyProxy's markup what Berth's script looks for, and then runs that.

import { startAppPage } from "../app/start.ts";
import { exposeActions, startPage } from "../boot.ts";
import { find, whenReady } from "../dom.ts";
import { bindButtons } from "../thymeleaf/buttons.ts";
import { adoptDialogs } from "../thymeleaf/dialogs.ts";
import { keepLayout } from "../thymeleaf/layout.ts";
import { runScriptLinks } from "../thymeleaf/links.ts";
import { adoptPanels } from "../thymeleaf/panels.ts";
import { addMissingParts } from "../thymeleaf/parts.ts";

exposeActions();
runScriptLinks();
whenReady(() => {
  addMissingParts();
  adoptDialogs();
  adoptPanels();
  bindButtons();
  keepLayout();
  startPage();
  // A page starts its app by calling `Shiny.app.start`, perhaps only after a question of its own. One for
  // ShinyProxy 2 has a frame instead, and makes a request that no longer exists if that has no address.
  const frame = find<HTMLIFrameElement>("iframe#shinyframe");
  if (!frame) return;
  frame.src = "about:blank";
  startAppPage();
});
