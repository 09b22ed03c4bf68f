import { beforeEach, expect, it } from "vitest";
import { awkwardNames, safeNameOf } from "../../../support/awkward-names.ts";
import { adding, exampleRules, rule } from "../../../support/kubernetes/site.ts";

const volume = (source) => ({ kubernetesPodPatches: adding({ "/spec/volumes/-": { name: "v", ...source } }) });
const manifest = (kind, metadata, rest) => ({
  kubernetesAdditionalManifests: [JSON.stringify({ apiVersion: "v1", kind, metadata, ...rest })],
});

/** Apps that put a name into each kind of place. */
const placesFor = (name) => ({
  label: { labels: { user: name } },
  claim: { containerVolumes: [`home-${name}:/home`] },
  secret: volume({ secret: { secretName: name } }),
  projection: volume({ projected: { sources: [{ configMap: { name } }] } }),
  volumeName: volume({ name, emptyDir: {} }),
  podName: { kubernetesPodPatches: adding({ "/metadata/name": `of-${name}` }) },
  hostname: { kubernetesPodPatches: adding({ "/spec/hostname": name }) },
  reference: { kubernetesPodPatches: adding({ "/spec/containers/0/envFrom/-": { secretRef: { name } } }) },
  objectName: manifest("ConfigMap", { name }),
  serviceName: manifest("Service", { name }, { spec: { clusterIP: "None" } }),
  objectLabel: manifest("ConfigMap", { name: "labelled", labels: { user: name } }),
  key: manifest("ConfigMap", { name: "keyed" }, { data: { [name]: "" } }),
});

export function nameCases(site) {
  const open = () => site.open({ kubernetes: { nodeSelector: "no=node" } });
  beforeEach(() => site.grant([...exampleRules, rule(["configmaps"])]));

  it("that Kubernetes cannot take fails the start at once, and the failure names safeName", async () => {
    const remedyFor = (app) =>
      open()
        .start(site.spec(app))
        .then(
          () => "It started.",
          (error) => error.remedy ?? error.message,
        );
    for (const name of ["Ana.Smith@example.com", "zoë", "CORP\\ana", "100%", "x".repeat(300)]) {
      const inNamespace = { kubernetesPodPatches: adding({ "/metadata/namespace": name }) };
      const asAccount = { kubernetesPodPatches: adding({ "/spec/serviceAccountName": name }) };
      for (const [place, app] of Object.entries({ ...placesFor(name), inNamespace, asAccount })) {
        expect.soft(await remedyFor(app), `${name} as ${place}`).toContain("#{safeName(userId)}");
      }
    }
  });

  it("is taken everywhere through safeName", async () => {
    const backend = open();
    const safeNames = awkwardNames.map(safeNameOf);
    const apps = safeNames.flatMap((safe) => [...Object.values(placesFor(safe)), { resourceName: safe }]);
    for (const app of apps) await backend.start(site.spec(app));
    expect(await site.names("pods")).toEqual(expect.arrayContaining(safeNames));
    expect(await site.names("pods")).toHaveLength(apps.length);
  });
}
