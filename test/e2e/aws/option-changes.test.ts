import { afterAll, expect, it } from "vitest";
import { app, configFile } from "../../cdk/templates.ts";
import { harmfulReplacements, replacements } from "../../support/aws/replacements.ts";
import { schemaNeeds } from "../../support/aws/schemas.ts";
import { ACCOUNT } from "../../support/aws/server.ts";
import { synthesize } from "../../support/aws/synthesize.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { describeWith } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";

describeWith(schemaNeeds, "options that change in one deploy", () => {
  const cleanUps = suiteCleanUps();
  afterAll(cleanUps.run);
  const specs = [app({ "container-volumes": ["/data:/data"], "ecs-task-role": `arn:aws:iam::${ACCOUNT}:role/reader` })];
  const assemblyWith = (options) => {
    const config = configFile({ specs });
    return synthesize(scratchDir({}, cleanUps.add), { config, fileSystem: true, ...options }).directory;
  };

  it("replace nothing that holds data, has a fixed name or is imported, on the way there and back", () => {
    const added = {
      ...{ waf: true, vpcEndpoints: true, permissionsBoundary: "Workloads", publicIps: true, natGateways: 1 },
      ...{ table: "restored", encryptionKey: "old-key", folderRoles: "reader=/data", namespace: "corp.internal:ns-1" },
    };
    const secure = { cloudFront: true, cognito: true };
    const steps = [
      { allowHttp: true },
      { ...secure, ...added, imageCache: "ecr-pullthroughcache/one" },
      { ...secure, imageCache: "ecr-pullthroughcache/two" },
      { cognito: true, domain: "berth.example.com", hostedZone: "example.com:Z1", internal: true },
    ].map(assemblyWith);

    for (const [index, before] of steps.slice(0, -1).entries()) {
      expect(harmfulReplacements(before, steps[index + 1]), `step ${index + 1}`).toEqual([]);
      // A target group belongs to one balancer.
      const gone = replacements(before, steps[index + 1]).map(({ type }) => type.split("::").at(-1));
      expect([gone.includes("LoadBalancer"), gone.includes("TargetGroup")]).toEqual(Array(2).fill(index !== 1));
    }
  });

  it("include publishing, with viewers' folders, on and off", () => {
    const [off, on] = [undefined, { groups: "analysts", "viewer-folders": "/viewers" }].map((publishing) => {
      const config = configFile({ "app-domain": "apps.example.com", publishing });
      return assemblyWith({ config, allowHttp: true, viewerFileSystem: true });
    });
    expect([harmfulReplacements(off, on), harmfulReplacements(on, off)]).toEqual([[], []]);
  });
});
