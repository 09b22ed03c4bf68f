import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { packagePath } from "../../shared/base/package-path.ts";
import { configOf } from "../support/config.ts";
import { exampleObjects, validate } from "../support/kubernetes/rules.ts";

const env = { ADMIN_PASSWORD: "a password" };
const read = (path) => readFileSync(packagePath(`examples/docker/${path}`), "utf8");

it("the Kubernetes example is valid, and runs apps where its role reaches", async () => {
  const objects = ["rbac.yaml", "server.yaml"].flatMap(exampleObjects);
  for (const object of objects) await validate(object);
  const of = (wanted) => objects.find(({ kind }) => kind === wanted);
  const config = configOf(of("ConfigMap").data["application.yml"], { env });
  expect(config.kubernetes.namespace).toBe(of("Role").metadata.namespace);
  const ports = of("Deployment").spec.template.spec.containers[0].ports.map(({ containerPort }) => containerPort);
  expect(ports).toEqual([config.port, config.management.server.port]);
});

it("the Compose example puts Berth on its apps' network", () => {
  const { services, networks } = parse(read("compose.yml"));
  const [app] = configOf(read("application.yml"), { env }).apps;
  expect(services.berth.networks.map((key) => networks[key].name)).toContain(app.containerNetwork);
});

it("the image holds every file of the package", () => {
  const { files } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
  const copied = [...read("Dockerfile").matchAll(/^COPY --from=build \/opt\/berth\/(\S+)/gm)].map(([, path]) => path);
  expect(copied).toEqual(expect.arrayContaining(files));
});
