// The script of every Liquid page.

import { startAppPage } from "../app/start.ts";
import { exposeActions, startPage } from "../boot.ts";
import { whenReady } from "../dom.ts";

exposeActions();
whenReady(() => {
  startPage();
  startAppPage();
});
