import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { stateOnce } from "../../../support/backend-contract.ts";
import { refusal } from "../../../support/kubernetes/faulty-api.ts";
import { adding, exampleRules } from "../../../support/kubernetes/site.ts";

const withToken = { env: { TOKEN: "s3cret" }, secretEnv: ["TOKEN"] };
const PATIENCE = { timeout: 100_000, interval: 200 };
const movedTo = (namespace) => ({ kubernetesPodPatches: adding({ "/metadata/namespace": namespace }) });

export function outageCases(site) {
  it.each([
    ["500", () => refusal(500, "etcdserver: request timed out")],
    ["429", () => refusal(429, "Too many requests")],
    ["a page", () => new Response("<h1>Blocked</h1>")],
    ["nothing", () => Promise.reject(new Error("cut"))],
  ])("of a namespace that answers with %s hides no other, and holds up no stop", async (_, answer) => {
    const namespace = await site.newNamespace();
    const backend = site.open({ kubernetes: { nodeSelector: "no=node" }, root: { "app-namespaces": [namespace] } });
    const app = { ...movedTo(namespace), resourceName: "one" };
    const [near, far] = await Promise.all([backend.start(site.spec()), backend.start(site.spec(app, withToken))]);
    site.api.intercept = ({ path }, forward) => (path.includes(namespace) ? answer() : forward());

    expect(await backend.list()).toContainEqual({ ...near, exited: false });
    await expect(backend.inspect(far)).rejects.toThrow();
    expect(await backend.adoptable()).toEqual([]);
    await backend.stop({ id: "never-launched" });
    await backend.stop(far);
    expect(await backend.list()).toEqual([{ ...near, exited: false }]);
    expect(site.logged().match(/Cannot list the pods in the namespace/g)).toHaveLength(1);

    // Its name is free for the next instance even before the sweep comes.
    site.api.intercept = (_request, forward) => forward();
    const next = site.spec(app);
    await expect(backend.start(next)).rejects.toMatchObject({ retry: "same" });
    await backend.start(next);
    const leftOver = (await backend.list()).find(({ id }) => id === far.id);
    await backend.stop(leftOver);
    expect(await site.leftIn(namespace)).toEqual(["one"]);
  });

  it("of a role affects only its namespace, whose user can stop and start again", async () => {
    const namespace = await site.newNamespace();
    const specs = [
      { id: "near", containerImage: "greeter" },
      { id: "far", containerImage: "greeter", ...movedTo(namespace) },
    ];
    // The sweep runs more often at a short heartbeat rate.
    const berth = await site.spawn({ specs, "heartbeat-rate": 1000 });
    const ana = berth.script();
    const [near, far] = await Promise.all([ana.start("near"), ana.start("far")]);
    await site.grant([], namespace);

    await site.cluster.api("DELETE", site.pathOf(`pods/sp-pod-${near}-0`));
    await expect.poll(berth.log, PATIENCE).toMatch(/crashed/);
    await ana.stop(far);
    await ana.until(far, "Stopped");
    const refused = await ana.requestStart("far");
    await ana.until(refused.data.id, "Stopped");
    expect(berth.log()).toMatch(/failed to start.*cannot get resource.*Allow it in the role/);

    await site.grant(exampleRules, namespace);
    const again = await ana.start("far");
    await expect.poll(() => site.names("pods", namespace), PATIENCE).toEqual([`sp-pod-${again}-0`]);
  });

  it("of a namespace sends nobody to the pod that has taken their address in another", async () => {
    const namespace = await site.newNamespace();
    // On the node's network, every pod has the same address.
    const onNode = (more = {}) => ({
      containerImage: "greeter",
      kubernetesPodPatches: adding({ "/spec/hostNetwork": true, ...more }),
    });
    const berth = await site.spawn({
      specs: [
        { id: "near", ...onNode() },
        { id: "far", ...onNode({ "/metadata/namespace": namespace }) },
      ],
    });
    const [ana, bob] = [berth.script("ana"), berth.script("bob")];
    const far = await ana.start("far");
    await site.grant([], namespace);
    expect((await ana.get(`app_proxy/${far}/`)).code).toBe(200);

    await site.cluster.api("DELETE", site.pathOf(`pods/sp-pod-${far}-0?gracePeriodSeconds=1`, namespace));
    await expect.poll(() => site.names("pods", namespace), PATIENCE).toEqual([]);
    const near = await bob.start("near");
    expect((await bob.get(`app_proxy/${near}/`)).text).toContain("SHINYPROXY_USERNAME=bob");
    // What the API last said of her pod is trusted for two seconds.
    await sleep(2100);
    expect((await ana.get(`app_proxy/${far}/`)).code).toBe(503);
  });

  it("of the kubelet leaves the app served, and its user can stop it and start anew", async () => {
    const app = { id: "hello", containerImage: "greeter", resourceName: "one", containerStopTimeout: 1000 };
    const berth = await site.spawn({ specs: [app] });
    const ana = berth.script();
    const id = await ana.start("hello");
    const thaw = await site.cluster.freezeKubelet();
    // What the node controller does after 50 seconds of silence.
    const conditions = [{ type: "Ready", status: "False" }];
    await site.cluster.api("PATCH", site.pathOf("pods/one/status"), { status: { conditions } });
    expect((await ana.get(`app_proxy/${id}/`)).code).toBe(200);
    await stateOnce("running", site.open(), { id, backendId: `${site.namespace}/one` });

    await ana.stop(id);
    await expect.poll(async () => (await ana.progress(id)).status, PATIENCE).toBe("Stopped");
    expect(berth.log()).toMatch(/WARN.*by force: the node node has not confirmed/);
    const { data } = await ana.requestStart("hello");
    await expect.poll(() => site.names("pods")).toEqual(["one"]);
    await thaw();
    await ana.until(data.id, "Up");
  });

  it("of whatever should lift a finalizer holds up no stop", async () => {
    const backend = site.open();
    const kubernetesPodPatches = adding({ "/metadata/finalizers": ["example.org/never"] });
    const container = await backend.start(site.spec({ kubernetesPodPatches }, withToken));
    await backend.stop(container);
    expect([await site.names("secrets"), site.logged()]).toEqual([[], ""]);
  });
}
