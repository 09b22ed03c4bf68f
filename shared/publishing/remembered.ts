// What a publisher has said about an app holds for its next version, so that a plain redeploy runs the same file.
import type { Config } from "../config/index.ts";
import { runtimesOf } from "../config/publishing.ts";
import { type Choices, type PublishedApp, versionOf } from "../model/published.ts";
import type { BundleFiles } from "./bundle/bundle.ts";
import { isClientManifest } from "./recognize/manifest.ts";

export function withRemembered(
  given: Choices,
  app: PublishedApp,
  bundle: BundleFiles,
  config: Config,
): { choices: Choices; notes: string[] } {
  const last = versionOf(app, app.live) ?? app.versions.findLast(({ status }) => status === "ready");
  const [file = ""] = last?.run.entrypoint?.split(":") ?? [];
  // A client's manifest says it anew each time.
  const isSameApp = bundle.files.has(file) && !isClientManifest(bundle.text("manifest.json"));
  if (!last?.choices || !isSameApp || given.kind || given.entrypoint) return { choices: given, notes: [] };
  const { kind, entrypoint, runtime } = last.choices;
  const kept = {
    kind,
    entrypoint,
    runtime: given.runtime ? undefined : runtimesOf(config).find(({ name }) => name === runtime)?.name,
  };
  const said = Object.entries(kept).flatMap(([name, value]) =>
    value ? `--${name === "kind" ? "type" : name} ${value}` : [],
  );
  return {
    choices: { ...kept, runtime: given.runtime ?? kept.runtime },
    notes: said.length > 0 ? [`As for version ${last.number}: ${said.join(" ")}.`] : [],
  };
}
