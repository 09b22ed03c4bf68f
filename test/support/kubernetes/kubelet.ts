import { loopbackAddress, runContainer } from "../mock-container.ts";

const expand = (text, env) =>
  text.replace(/\$\$|\$\((\w+)\)/g, (whole, name) => (name === undefined ? "$" : (env[name] ?? whole)));

/** Runs a pod's first container as a process, and keeps the pod's status. Volumes are checked, not mounted. */
export class PodRun {
  /** `{ time, text }` for each line of output. */
  lines = [];

  constructor(cluster, pod) {
    Object.assign(this, { cluster, pod, address: loopbackAddress() });
    pod.status = { phase: "Pending" };
    setTimeout(() => pod.metadata.deletionTimestamp || this.#start(), 10);
  }

  async stop(graceSeconds) {
    await this.container?.stop(graceSeconds);
  }

  runOutOfMemory() {
    this.exitReason = "OOMKilled";
    this.container.kill("SIGKILL");
  }

  #start() {
    const { nodeSelector = {}, volumes = [], containers } = this.pod.spec;
    const [{ image, command, args = [] }] = containers;
    if (Object.entries(nodeSelector).some(([key, value]) => this.cluster.nodeLabels[key] !== value)) {
      const message = "0/1 nodes are available: 1 node(s) didn't match Pod's node affinity/selector.";
      this.pod.status.conditions = [{ type: "PodScheduled", status: "False", reason: "Unschedulable", message }];
      return;
    }
    const unmounted = volumes.find(({ configMap }) => configMap && !this.#find("configmaps", configMap.name));
    if (unmounted) {
      this.#warn(`MountVolume.SetUp failed for volume "${unmounted.name}": configmap not found`);
      return this.#report("Pending", { waiting: { reason: "ContainerCreating" } });
    }
    const found = this.cluster.images[image] ?? { pullError: `${image}: not found` };
    if (found.pullError) {
      this.#warn(`Failed to pull image "${image}": ${found.pullError}`);
      this.#warn("Error: ImagePullBackOff");
      const message = `Back-off pulling image "${image}"`;
      return this.#report("Pending", { waiting: { reason: "ImagePullBackOff", message } });
    }
    try {
      this.env = this.#environment();
    } catch ({ message }) {
      return this.#report("Pending", { waiting: { reason: "CreateContainerConfigError", message } });
    }
    const words = command && [...command, ...args].map((word) => expand(word, this.env));
    const onLine = (text) => this.lines.push({ time: this.#now(), text });
    this.container = runContainer(found, { command: words, env: this.env, address: this.address, onLine });
    this.#report("Running", { running: {} });
    this.container.exited.then((exitCode) => {
      const reason = this.exitReason ?? (exitCode ? "Error" : "Completed");
      this.#report(exitCode ? "Failed" : "Succeeded", { terminated: { exitCode, reason } });
    });
  }

  #environment() {
    const env = {};
    for (const { name, value = "", valueFrom } of this.pod.spec.containers[0].env ?? []) {
      const reference = valueFrom?.secretKeyRef;
      env[name] = reference ? this.#find("secrets", reference.name)?.stringData[reference.key] : expand(value, env);
      if (env[name] === undefined) throw new Error(`secret "${reference.name}" not found`);
    }
    return env;
  }

  /** With nanoseconds, so that no two lines share a time. */
  #now() {
    return new Date().toISOString().replace("Z", `${String(this.lines.length).padStart(6, "0")}Z`);
  }

  #find(resource, name) {
    return this.cluster.find(resource, name, this.pod.metadata.namespace);
  }

  #warn(message) {
    const { name, namespace, uid } = this.pod.metadata;
    const metadata = { name: `${name}.${this.cluster.objects.size}`, namespace };
    const event = { metadata, type: "Warning", message, involvedObject: { uid }, lastTimestamp: this.#now() };
    this.cluster.add("events", event);
  }

  #report(phase, state) {
    this.pod.status = {
      phase,
      hostIP: "127.0.0.1",
      podIP: this.address,
      conditions: [{ type: "Ready", status: state.running ? "True" : "False" }],
      containerStatuses: [{ name: this.pod.spec.containers[0].name, state }],
    };
  }
}
