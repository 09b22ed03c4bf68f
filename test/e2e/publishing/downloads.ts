import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished } from "vitest";
import { bundleOf } from "../../support/publishing.ts";

/** With a file store that has addresses of its own and gives another archive there, an instance must not start. */
export async function expectCheckedDownloads({ services }, user, appId) {
  const seen = [];
  const store = createServer(({ headers }, res) => {
    seen.push(headers.authorization);
    bundleOf({ "app.py": "", "plumber.R": "" }).pipe(res);
  });
  await once(store.listen(0, "127.0.0.1"), "listening");
  const files = await services.files();
  files.urlOf = async (key) => `http://127.0.0.1:${store.address().port}/${key}?signature=a%2Fb`;
  onTestFinished(() => {
    files.urlOf = undefined;
    store.close();
  });

  const { id } = (await user.requestStart(appId)).data;
  await user.until(id, "Stopped");
  const { logTail } = (await services.store.instances.get(id)).end.failure;
  expect(logTail.join("\n")).toContain("bundle is damaged: its SHA-256 is not the recorded one");
  // The environment is unpacked already, and the store is told no credential.
  expect(seen).toEqual([undefined]);
}
