import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it, vi } from "vitest";
import { addStacks } from "../../../cdk/stacks.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { newApp } from "../../support/aws/synthesize.ts";
import { scratchDir } from "../../support/scratch.ts";
import { describeUpgrade, releasePath } from "./release.ts";

const run = promisify(execFile);
const HOLDS_DATA = /^AWS::(DynamoDB::(Global)?Table|S3::Bucket|SecretsManager::Secret|EFS::FileSystem)$/;

/** What `cdk synth` gives with these options, as each stack's template by its name. */
async function synthesize(pathOf, options) {
  const out = scratchDir();
  const { context } = JSON.parse(readFileSync(pathOf("cdk.json"), "utf8"));
  const env = {
    ...process.env,
    CDK_OUTDIR: out,
    CDK_VALIDATION: "false",
    CDK_CONTEXT_JSON: JSON.stringify({ ...context, ...options }),
  };
  await run(process.execPath, [pathOf("dist/cdk/app.js")], { cwd: pathOf(), env });
  const templates = readdirSync(out).filter((name) => name.endsWith(".template.json"));
  return templates.map((name) => [name, JSON.parse(readFileSync(join(out, name), "utf8"))]);
}

const resourcesOf = (stacks) =>
  stacks.flatMap(([stack, { Resources }]) =>
    // The order of a deploy changes no resource.
    Object.entries(Resources).map(([id, { DependsOn: _, ...resource }]) => ({ stack, id, ...resource })),
  );
const outputsOf = (stacks) =>
  stacks.flatMap(([stack, { Outputs = {} }]) => Object.keys(Outputs).map((name) => `${stack} ${name}`));

const EVERY_OPTION = {
  name: "Apps",
  config: releasePath("examples/aws/application.yml"),
  domain: "apps.example.org",
  hostedZone: "example.org:Z0123456789ABC",
  internal: "true",
  allowedCidrs: "10.0.0.0/8",
  natGateways: "2",
  fileSystem: "true",
  minReplicas: "3",
  maxReplicas: "6",
  proxyCpu: "1024",
  proxyMemoryMiB: "4096",
  proxyImage: "example.org/node:24",
  drainMinutes: "20",
  proxyOutboundPorts: "636",
  appOutboundPorts: "5432",
  appRoles: "arn:aws:iam::111122223333:role/app-*",
  alarmTopicArn: "arn:aws:sns:eu-west-1:111122223333:alarms",
  tags: "team=data",
};

describeUpgrade("the stacks", () => {
  it.each([
    ["a trial", { allowHttp: "true", publicIps: "true" }, 3],
    ["a domain, a file system and sizes", EVERY_OPTION, 4],
  ])("keep every logical id, and all that holds data as it is, for %s", async (_, options, kindsOfData) => {
    const [was, is] = await Promise.all([releasePath, packagePath].map((pathOf) => synthesize(pathOf, options)));
    const data = resourcesOf(was).filter(({ Type }) => HOLDS_DATA.test(Type));
    expect(new Set(data.map(({ Type }) => Type)).size).toBe(kindsOfData);
    expect(resourcesOf(is)).toEqual(expect.arrayContaining(data));
    const idsOf = (stacks) => resourcesOf(stacks).map(({ stack, id, Type }) => `${stack} ${id} ${Type}`);
    expect(idsOf(is)).toEqual(expect.arrayContaining(idsOf(was)));
    expect(outputsOf(is)).toEqual(expect.arrayContaining(outputsOf(was)));
  });

  it("read every option that they read", () => {
    const source = readFileSync(releasePath("cdk/stacks.ts"), "utf8");
    const released = source.match(/(?<=(?:options\.\w+|certificate|zone)\(")\w+/g);
    expect(released.length).toBeGreaterThan(25);
    const app = newApp(scratchDir(), { allowHttp: true });
    const lookUp = vi.spyOn(app.node, "tryGetContext");
    addStacks(app);
    expect(lookUp.mock.calls.flat()).toEqual(expect.arrayContaining(released));
  });

  it("come from constructs with every export, prop and public member that they had", async () => {
    const program = `
      import type * as Was from ${JSON.stringify(releasePath("dist/types/cdk/index.d.ts").replace(".d.ts", ".js"))};
      import type * as Is from ${JSON.stringify(packagePath("dist/types/cdk/index.js"))};
      type Lost<A, B> = Exclude<keyof A, keyof B>;
      // One member's members too, such as berth.apps.connections.
      type LostBelow<A, B> = { [K in keyof A & keyof B]-?: Lost<NonNullable<A[K]>, NonNullable<B[K]>> }[keyof A & keyof B];
      declare const lost:
        | Lost<typeof Was, typeof Is> | Lost<Was.BerthProps, Is.BerthProps> | Lost<Was.ProxyProps, Is.ProxyProps>
        | Lost<Was.BerthDataProps, Is.BerthDataProps> | Lost<Was.Berth, Is.Berth> | Lost<Was.BerthData, Is.BerthData>
        | LostBelow<Was.Berth, Is.Berth> | LostBelow<Was.BerthData, Is.BerthData>;
      export const nothing: never = lost;
      // \`data\` is an object of the same release's class.
      declare const props: Omit<Was.BerthProps, "data">;
      export const accepted: Is.BerthProps = props;
      export const secret: Is.SecretSource = null as unknown as Was.SecretSource;
      // @ts-expect-error Shows that the types were found.
      export const wrong: Is.BerthProps = { allowHttp: props.domain };`;
    // One copy of the CDK, as in a program that upgrades Berth alone.
    const paths = Object.fromEntries(
      ["aws-cdk-lib", "constructs"].map((name) => [name, [packagePath("node_modules", name)]]),
    );
    const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: "preserve", types: [], paths };
    const dir = scratchDir({ "program.ts": program, "tsconfig.json": JSON.stringify({ compilerOptions }) });
    const { stdout } = await run(packagePath("node_modules/.bin/tsc"), ["-p", dir]).catch((error) => error);
    expect(stdout).toBe("");
    const exported = await Promise.all(
      [releasePath, packagePath].map((pathOf) => import(/* @vite-ignore */ pathOf("dist/cdk/index.js"))),
    );
    expect(Object.keys(exported[1])).toEqual(expect.arrayContaining(Object.keys(exported[0])));
  });
});
