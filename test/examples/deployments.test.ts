import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { packagePath } from "../../shared/base/package-path.ts";
import { configOf } from "../support/config.ts";
import { exampleObjects, validate } from "../support/kubernetes/rules.ts";

const env = { ADMIN_PASSWORD: "a password", DB_PASSWORD: "another", BERTH_KEY: "a key" };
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

it("the Kubernetes example runs two replicas on its PostgreSQL", async () => {
  const objects = ["server.yaml", "postgres.yaml"].flatMap(exampleObjects);
  for (const object of objects) await validate(object);
  const of = (wanted, name) => objects.find(({ kind, metadata }) => kind === wanted && metadata.name === name);
  const { replicas, template } = of("Deployment", "berth").spec;
  const given = Object.fromEntries(
    template.spec.containers[0].env.map(({ name, valueFrom }) => [name, valueFrom.secretKeyRef.key]),
  );
  const { postgres } = configOf(of("ConfigMap", "berth").data["application.yml"], { env: given });
  const { metadata, spec } = of("Service", "postgres");
  expect([replicas, new URL(postgres.url).host]).toEqual([
    2,
    `${metadata.name}.${metadata.namespace}.svc:${spec.ports[0].port}`,
  ]);
  const server = of("StatefulSet", "postgres").spec.template.spec.containers[0];
  expect(server.env.find(({ name }) => name === "POSTGRES_PASSWORD").valueFrom.secretKeyRef.key).toBe(
    postgres.password,
  );
});

it("the Compose example runs two replicas on a PostgreSQL that apps cannot reach", () => {
  const { services } = parse(read("compose.yml"));
  const { postgres } = configOf(read("application.yml"), { env });
  const database = services[new URL(postgres.url).hostname];
  expect([services.berth.deploy.replicas, postgres.password]).toEqual([2, env.DB_PASSWORD]);
  expect(services.berth.environment.DB_PASSWORD).toBe(database.environment.POSTGRES_PASSWORD);
  expect(services.berth.networks).toEqual(expect.arrayContaining(database.networks));
  expect(database.networks).not.toContain("apps");
});

it("the Compose example puts Berth on its apps' network", () => {
  const { services, networks } = parse(read("compose.yml"));
  const [app] = configOf(read("application.yml"), { env }).apps;
  expect(services.berth.networks.map((key) => networks[key]?.name)).toContain(app.containerNetwork);
});

it("the image holds every file of the package", () => {
  const { files } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
  const copied = [...read("Dockerfile").matchAll(/^COPY --from=build \/opt\/berth\/(\S+)/gm)].map(([, path]) => path);
  expect(copied).toEqual(expect.arrayContaining(files));
});
