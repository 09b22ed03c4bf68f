// One execution environment: loads a handler as Lambda's Node runtime does, and runs the events that it is sent.
import { pathToFileURL } from "node:url";

const [file, name] = process.env._HANDLER.split(".");
const loading = import(pathToFileURL(`${file}.mjs`).href);

process.on("disconnect", () => process.exit());
process.on("message", async ({ id, event }) => {
  try {
    await (await loading)[name](event, { awsRequestId: id });
    process.send({ id });
  } catch (error) {
    process.send({ id, error: error.stack });
  }
});
