import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { packagePath } from "../../shared/base/package-path.ts";
import { configOf } from "../support/config.ts";

const env = { ADMIN_PASSWORD: "a password", DB_PASSWORD: "another", BERTH_KEY: "a key" };
const read = (path) => readFileSync(packagePath(`examples/docker/${path}`), "utf8");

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
