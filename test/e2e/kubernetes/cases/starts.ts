import { join } from "node:path";
import { expect, it } from "vitest";
import { parse, stringify } from "yaml";
import { stateOnce } from "../../../support/backend-contract.ts";
import { refusal } from "../../../support/kubernetes/faulty-api.ts";
import { adding, exampleRules, rule, variablesIn } from "../../../support/kubernetes/site.ts";
import { scratchDir } from "../../../support/scratch.ts";

const withToken = { env: { TOKEN: "s3cret" }, secretEnv: ["TOKEN"] };

export function startCases(site) {
  it("keeps secret variables out of the pod and the log, and expands only what the operator wrote", async () => {
    await site.add("secrets", { metadata: { name: "db" }, stringData: { password: "pw" } });
    const containerEnv = { DB: "secretKeyRef:db:password", URL: "x:$(DB)@db", NAME: "#{userId}", NICK: "#{userId}" };
    const env = { ...containerEnv, NAME: "secretKeyRef:db:password", NICK: "$(DB) $$ $$(DB)", ...withToken.env };
    const backend = site.open({ kubernetes: { "debug-patches": true } });
    const kubernetesPodPatches = adding({ "/metadata/labels/team": "patched" });
    const container = await backend.start(site.spec({ containerEnv, kubernetesPodPatches }, { ...withToken, env }));
    expect(await site.variablesOf(backend, container)).toMatchObject({ ...env, DB: "pw", URL: "x:pw@db" });
    expect(site.logged()).toContain("team: patched");
    expect(JSON.stringify(await site.all("pods")) + site.logged()).not.toContain("s3cret");
    expect((await backend.inspect(container)).imageId).toMatch(/sha256:[0-9a-f]{64}$/);
    await backend.stop({ id: container.id });
    expect(await site.leftIn()).toEqual(["db"]);
  });

  it("puts secret variables in the pod under a role without secrets, with a warning", async () => {
    await site.grant(exampleRules.filter(({ resources }) => !resources.includes("secrets")));
    await site.open().start(site.spec({}, withToken));
    expect((await site.all("pods"))[0].spec.containers[0].env).toEqual([{ name: "TOKEN", value: "s3cret" }]);
    expect(site.logged()).toMatch(/WARN.*can read apps' secret variables/);
    expect(site.logged()).not.toContain("The patched pod");
  });

  it("whose reply timed out leaves a pod that the sweep finds, in whatever namespace", async () => {
    const namespace = await site.newNamespace();
    site.api.intercept = async ({ method, path }, forward) => {
      const reply = await forward();
      return method === "POST" && path.endsWith("/pods") ? refusal(504, "Timeout") : reply;
    };
    const kubernetesPodPatches = adding({ "/metadata/namespace": namespace, "/metadata/labels": {} });
    const spec = site.spec({ kubernetesPodPatches }, withToken);
    await expect(site.open().start(spec)).rejects.toMatchObject({ retry: "same" });
    const [container] = await site.open().list();
    expect(container.backendId).toBe(`${namespace}/sp-pod-${spec.id}-0`);

    // Once the store has lost it, only app-namespaces leads there.
    await site.store.collection("kubernetes-launch").delete([spec.id, site.deploymentId]);
    expect(await site.open().list()).toEqual([]);
    expect(await site.open({ root: { "app-namespaces": [namespace] } }).list()).toEqual([container]);
    await site.open().stop(container);
    expect(await site.leftIn(namespace)).toEqual([]);
  });

  it("names what the role lacks, and a server that is not there", async () => {
    await site.grant([]);
    const refused = { message: expect.stringContaining('cannot get resource "pods"'), remedy: expect.any(String) };
    await expect(site.open().start(site.spec())).rejects.toMatchObject(refused);
    site.api.close();
    await expect(site.open().start(site.spec())).rejects.toMatchObject({ code: "backend_unavailable", retry: "same" });
    await expect(site.open().inspect({ id: "a" })).rejects.toThrow(/cannot be reached/);
  });

  it("never takes over, or stops, another instance's pod of the same name", async () => {
    const backend = site.open();
    const [first, second] = [site.spec({ resourceName: "Zoë@x.org" }), site.spec({ resourceName: "Zoë@x.org" })];
    const container = await backend.start(first);
    await expect(backend.start(second)).rejects.toMatchObject({ code: "name_taken" });
    await backend.stop({ ...container, id: second.id });
    const [{ metadata }] = await site.all("pods");
    expect([metadata.name, metadata.deletionTimestamp]).toEqual([expect.stringMatching(/^zo-x-org-\w{8}$/), undefined]);
  });

  it("under the name of a pod that has just gone is reached at once, though DNS has the old address", async () => {
    const backend = site.open();
    const start = (TURN) => backend.start(site.spec({ resourceName: "same" }, { env: { TURN } }));
    const first = await start("1");
    const { origins, aliases } = await stateOnce("running", backend, first);
    const lookUp = () => site.cluster.run("busybox", "nslookup", "-type=a", new URL(aliases.default).hostname);
    // Asked any sooner, the name would be cached as unknown.
    const endpoints = () => site.cluster.api("GET", site.pathOf("endpoints/sp-headless-service"));
    await expect.poll(async () => (await endpoints()).subsets).toHaveLength(1);
    const oldAnswer = `Address: ${new URL(origins.default).hostname}\n`;
    await expect.poll(lookUp, { timeout: 90_000, interval: 500 }).toContain(oldAnswer);
    await backend.stop(first);
    const second = await start("2");
    expect(await site.variablesOf(backend, second)).toMatchObject({ TURN: "2" });
    expect((await backend.inspect(second)).origins).toEqual({
      default: `http://${(await site.all("pods"))[0].status.podIP}:3838`,
    });
  });

  it("logs the API server's warnings about a pod and a manifest", async () => {
    await site.grant([...exampleRules, rule(["configmaps"])]);
    const kubernetesPodPatches = adding({ "/spec/securityContext": { fsGrup: 1, runAsUsr: 1000 } });
    const kubernetesAdditionalManifests = ["{ apiVersion: v1, kind: ConfigMap, metadata: { name: c }, dta: {} }"];
    await site.open().start(site.spec({ kubernetesPodPatches, kubernetesAdditionalManifests }));
    expect(site.logged().match(/(?<=WARN.*about the )\w+|(?<=of the app "hello": ).*/g)).toEqual([
      ...["ConfigMap", 'unknown field "dta"'],
      ...["Pod", 'unknown field "spec.securityContext.fsGrup"'],
      ...["Pod", 'unknown field "spec.securityContext.runAsUsr"'],
    ]);
  });

  it("signs in through a kubeconfig's exec plugin, and gives each user what they are entitled to", async () => {
    await site.grant([...exampleRules, rule(["configmaps"])]);
    const credential = JSON.stringify({ kind: "ExecCredential", status: { token: site.cluster.read("berth.token") } });
    const server = parse(site.cluster.read("berth.kubeconfig"));
    server.users[0].user = { exec: { command: process.execPath, args: ["-p", JSON.stringify(credential)] } };
    const accessControl = { groups: ["analysts"] };
    const app = {
      id: "hello",
      containerImage: "greeter",
      kubernetesAuthorizedPodPatches: [
        { accessControl, patches: adding({ "/spec/containers/0/env/-": { name: "ANALYST", value: "#{userId}" } }) },
      ],
      kubernetesAuthorizedAdditionalManifests: [
        { accessControl, manifests: ["apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: of-#{userId}"] },
      ],
    };
    const folder = scratchDir({ kubeconfig: stringify(server), "ca.pem": site.cluster.read("ca.pem") });
    const berth = await site.spawn({ specs: [app] }, { kubeconfig: join(folder, "kubeconfig") });
    const users = ["ana", "bob"].map((name) => berth.script(name));
    const ids = await Promise.all(users.map((user) => user.start("hello")));
    const replies = await Promise.all(users.map((user, index) => user.get(`app_proxy/${ids[index]}/`)));

    expect(replies.map(({ text }) => variablesIn(text).ANALYST)).toEqual(["ana", undefined]);
    expect(await site.names("configmaps")).toEqual(["of-ana"]);
    await Promise.all(users.map((user, index) => user.stop(ids[index])));
    await expect.poll(() => site.leftIn()).toEqual([]);
  });
}
