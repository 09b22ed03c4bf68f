import { parseCpu, parseMemory } from "../../base/sizes.ts";
import { isPublishingOn, runtimesOf } from "../publishing.ts";
import { type Check, repeats } from "./report.ts";

const KEY = "proxy.publishing";

export const checkPublishing: Check = (config, report) => {
  const { publishing, containerBackend } = config;
  if (!isPublishingOn(config)) {
    if (report.isSet(KEY))
      report.warn(KEY, "Publishing is off, because groups names nobody. Add the publishers' group.");
    return;
  }
  if (config.authentication === "none")
    report.error(`${KEY}.groups`, "Publishers must sign in. Set proxy.authentication.");
  if (!config.appDomain) {
    const why = "A published app must not share the portal's host, where its scripts could act as its viewers.";
    report.error(`${KEY}.groups`, `${why} Set proxy.app-domain, such as apps.example.com or berth.localhost.`);
  }
  if ((config.postgres.url || config.dynamodb.table) && !publishing.folder && !publishing.bucket) {
    const remedy = `Set ${KEY}.bucket, or ${KEY}.folder to a folder that they all mount.`;
    report.error(`${KEY}.groups`, `Replicas do not share their data folders. ${remedy}`);
  }
  if (publishing.folder && publishing.bucket) report.error(`${KEY}.folder`, "Set either folder or bucket.");
  if (publishing.viewerFolders && !/^\/[^:#$]+$/.test(publishing.viewerFolders))
    report.error(`${KEY}.viewer-folders`, "Give an absolute path, such as /srv/berth/viewers.");
  if (Number(parseMemory(publishing.defaultMemory)) > Number(parseMemory(publishing.maxMemory)))
    report.warn(`${KEY}.default-memory`, "This is over max-memory, which applies instead.");
  if (Number(parseCpu(publishing.defaultCpu)) > Number(parseCpu(publishing.maxCpu)))
    report.warn(`${KEY}.default-cpu`, "This is over max-cpu, which applies instead.");
  for (const name of ["startTimeout", "buildTimeout"] as const) {
    if (publishing[name] <= 0) report.error(`${KEY}.${name.replace("T", "-t")}`, "Give a time, such as 10m.");
  }
  if (containerBackend === "process" && publishing.registries.length > 0)
    report.warn(`${KEY}.registries`, "The process back end runs no images.");

  const runtimes = runtimesOf(config);
  for (const [index, { image }] of runtimes.entries()) {
    if (!image && containerBackend !== "process")
      report.error(`${KEY}.runtimes[${index}].image`, "This key is missing.");
  }
  for (const { value, index } of repeats(runtimes.map(({ name }) => name)))
    report.error(`${KEY}.runtimes[${index}].name`, `Another runtime is called ${value}. Give one a name.`);
};
