import { execFileSync } from "node:child_process";
import { mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { kubernetesRequest } from "../../../../shared/backends/kubernetes/request.ts";
import { containerSpec } from "../../../support/backend-contract.ts";
import { kubernetesConfig } from "../../../support/kubernetes/config.ts";
import { scratchDir } from "../../../support/scratch.ts";

function requestOf(app, kubernetes) {
  const config = kubernetesConfig(app, kubernetes);
  return kubernetesRequest(containerSpec(config.apps[0]), { config, deploymentId: "d" });
}

describe("a pod", () => {
  it("carries the app's and the cluster's keys", () => {
    const { pod } = requestOf(
      {
        containerVolumes: ["/srv/a:/a:ro", "claim:/b"],
        containerMemoryRequest: "512m",
        containerMemoryLimit: "2g",
        containerCpuLimit: "1.1",
        containerDns: ["192.0.2.1"],
        containerStopTimeout: 45_000,
      },
      { nodeSelector: "a=1, b=2", imagePullSecret: "x", imagePullSecrets: ["y"], imagePullPolicy: "Always" },
    );
    expect(pod.spec).toMatchObject({
      terminationGracePeriodSeconds: 45,
      nodeSelector: { a: "1", b: "2" },
      imagePullSecrets: [{ name: "x" }, { name: "y" }],
      dnsConfig: { nameservers: ["192.0.2.1"] },
      volumes: [{ hostPath: { path: "/srv/a" } }, { persistentVolumeClaim: { claimName: "claim" } }],
    });
    expect(pod.spec.containers[0]).toMatchObject({
      imagePullPolicy: "Always",
      resources: { requests: { memory: "512Mi" }, limits: { memory: "2048Mi", cpu: "1100m" } },
      volumeMounts: [{ name: "shinyproxy-volume-0", mountPath: "/a", readOnly: true }, { mountPath: "/b" }],
    });
  });

  it("hands over only the folders that are new", () => {
    const owner = { containerVolumeOwner: `${process.getuid()}:${process.getgid()}`, containerVolumeMode: "0771" };
    const { pod } = requestOf({ containerVolumes: ["/srv/a:/a"], ...owner });
    const root = scratchDir({ "used/file": "" });
    mkdirSync(join(root, "new"));
    const [program, ...args] = pod.spec.initContainers[0].command;
    execFileSync(program, [...args, join(root, "new"), join(root, "used")]);
    expect(["new", "used"].map((name) => (statSync(join(root, name)).mode & 0o777) === 0o771)).toEqual([true, false]);
  });
});

describe("patches", () => {
  it("find ShinyProxy's paths, and apply in order", () => {
    const { pod } = requestOf({
      kubernetesPodPatches: `
        - { op: test, path: /spec/containers/0/name, value: sp-container-0 }
        - { op: replace, path: /spec/containers/0/securityContext/privileged, value: true }
        - { op: add, path: /spec/containers/0/env/-, value: { name: PORT, value: 8080 } }
        - { op: add, path: /spec/containers/0/env/-, value: { name: y, value: 2024-01-31 } }
        - { op: add, path: /spec/containers/0/resources/limits/nvidia.com~1gpu, value: 1 }
        - { op: add, path: /spec/volumes/-, value: { name: key, secret: { secretName: key, defaultMode: 0400 } } }
        - { op: add, path: /metadata/annotations/scrape, value: true }
        - { op: add, path: /spec/serviceAccountName, value: all }`,
      kubernetesAuthorizedPodPatches: [{ patches: "- { op: replace, path: /spec/serviceAccountName, value: some }" }],
    });
    expect(pod.spec).toMatchObject({ serviceAccountName: "some", volumes: [{ secret: { defaultMode: 256 } }] });
    expect(pod.spec.containers[0].env).toEqual([
      { name: "PORT", value: "8080" },
      { name: "y", value: "2024-01-31" },
    ]);
  });

  it.each([
    ["- { op: replace, path: /spec/nope, value: 1 }", /fails at operation 1, replace \/spec\/nope: .*does not exist/],
    ["- { op: add, path: /__proto__/polluted, value: 1 }", /fails at operation 1/],
    ["- { op: append, path: /spec }", /fails at operation 1, append/],
    ["- { op: remove, path: /spec }", /must leave the pod/],
    ["op: add", /must be a list/],
    ["- op: add\n  value: @s3cret", /^(?!.*s3cret).*not valid YAML at its line 2/s],
  ])("that are wrong say where: %s", (kubernetesPodPatches, message) => {
    expect(() => requestOf({ kubernetesPodPatches })).toThrow(message);
    expect({}.polluted).toBeUndefined();
  });
});

it.each([
  ["---\n{ kind: ConfigMap }\n---\n", /must be one object/],
  ["kind: A\n---\nkind: B", /must be one YAML document/],
  ["{ kind: ConfigMap }", /manifests\[0\] must be one object/],
  [
    "{ apiVersion: v1, kind: A, metadata: { name: a, annotations: { openanalytics.eu/sp-additional-manifest-policy: Keep } } }",
    /policy Keep/,
  ],
])("refuses the manifest %s", (manifest, message) => {
  expect(() => requestOf({ kubernetesAdditionalManifests: [manifest] })).toThrow(message);
});

it("keeps numbers as written where Kubernetes wants text, and as numbers elsewhere", () => {
  const kubernetesPodPatches = `
    - { op: add, path: /spec/containers/0/env/-, value: { name: ACCOUNT, value: 012345678901 } }
    - { op: add, path: /spec/containers/0/args, value: [1.10, 12345678901234567890] }
    - { op: add, path: /spec/containers/0/args/-, value: 007 }
    - { op: add, path: /metadata/labels/version, value: 1.10 }
    - { op: add, path: /spec/volumes/-, value: { name: v, secret: { secretName: 0400, defaultMode: 0400 } } }
    - { op: add, path: /spec/priority, value: 1.0 }`;
  const kubernetesAdditionalManifests = [
    "{ apiVersion: example.org/v1, kind: Job, metadata: { name: j, labels: { v: 1.10 } }, spec: { args: [1.10] } }",
  ];
  const { pod, manifests } = requestOf({ kubernetesPodPatches, kubernetesAdditionalManifests });
  expect(pod).toMatchObject({
    metadata: { labels: { version: "1.10" } },
    spec: {
      containers: [
        { env: [{ name: "ACCOUNT", value: "012345678901" }], args: ["1.10", "12345678901234567890", "007"] },
      ],
      volumes: [{ secret: { secretName: "0400", defaultMode: 256 } }],
      priority: 1,
    },
  });
  expect(manifests[0].object).toMatchObject({ metadata: { labels: { v: "1.10" } }, spec: { args: [1.1] } });
});

it("makes an alias text or a number by where it is used", () => {
  const { pod } = requestOf({
    kubernetesPodPatches: `
      - { op: add, path: /spec/containers/0/env/-, value: { name: UID, value: &user 1000 } }
      - { op: add, path: /spec/securityContext, value: &ids { runAsUser: *user, fsGroup: &group 010 } }
      - { op: add, path: /spec/containers/0/env/-, value: { name: GID, value: *group } }
      - { op: add, path: /spec/nodeSelector, value: { <<: *ids, *group : x } }`,
  });
  expect(pod.spec.securityContext).toEqual({ runAsUser: 1000, fsGroup: 8 });
  expect(pod.spec.containers[0].env.map(({ value }) => value)).toEqual(["1000", "010"]);
  expect(pod.spec.nodeSelector).toEqual({ runAsUser: "1000", fsGroup: "010", "010": "x" });
});

it("keeps keys as written", () => {
  const { pod, manifests } = requestOf({
    kubernetesPodPatches: "- { op: add, path: /spec/nodeSelector, value: { 1.10: a, 1.1: b, 007: c, on: d } }",
    kubernetesAdditionalManifests: ["{ apiVersion: v1, kind: ConfigMap, metadata: { name: c }, data: { 010: 007 } }"],
  });
  expect(pod.spec.nodeSelector).toEqual({ "1.10": "a", 1.1: "b", "007": "c", on: "d" });
  expect(manifests[0].object.data).toEqual({ "010": "007" });
});
