import { expect, it } from "vitest";
import { mirrorsFor, upstreamsFor } from "../../../../shared/aws/image-cache.ts";
import { adviceFor } from "../../../../shared/backends/ecs/failures.ts";
import { mirrored } from "../../../../shared/config/fargate/images.ts";
import { useEcsSite } from "../../../support/aws/ecs-site.ts";
import { stateOnce } from "../../../support/backend-contract.ts";

const site = useEcsSite();
const mirrorsWith = (secrets) => mirrorsFor(upstreamsFor(secrets), ({ short }) => `ecr/${short}`);
const withHub = mirrorsWith({ "docker.io": "ecr-pullthroughcache/hub" });

it.each([
  ["nginx", "ecr/hub/library/nginx", "ecr/public/docker/library/nginx"],
  ["python:3.13", "ecr/hub/library/python:3.13", "ecr/public/docker/library/python:3.13"],
  ["docker.io/r-base@sha256:ab", "ecr/hub/library/r-base@sha256:ab", "ecr/public/docker/library/r-base@sha256:ab"],
  ["rocker/shiny:4.5", "ecr/hub/rocker/shiny:4.5", "rocker/shiny:4.5"],
  ["index.docker.io/rocker/shiny", "ecr/hub/rocker/shiny", "index.docker.io/rocker/shiny"],
  ["quay.io/jupyter/base-notebook", "ecr/quay/jupyter/base-notebook", "ecr/quay/jupyter/base-notebook"],
])("pulls %s through the cache, with and without Docker Hub's credentials", (image, cached, without) => {
  expect([mirrored(image, withHub), mirrored(image, mirrorsWith({}))]).toEqual([cached, without]);
});

it.each([
  "123456789012.dkr.ecr.eu-west-1.amazonaws.com/report:3",
  "ghcr.io/acme/report",
  "quay.io.example.com/acme/report",
  "registry:5000/report",
  "localhost/report",
])("leaves %s alone", (image) => expect(mirrored(image, withHub)).toBe(image));

it("starts a task from the mirror, unless the app has credentials for its registry", async () => {
  site.ecs.images["ecr/hub/library/greeter"] = site.ecs.images.greeter;
  const backend = site.open({ ecs: { imageMirrors: withHub } });
  for (const app of [{}, { ecsRepositoryCredentialsParameter: "arn:registry" }]) {
    await stateOnce("running", backend, await backend.start(site.spec(app)));
  }
  const images = site.ecs.tasks.map(({ definition }) => definition.containerDefinitions[0].image);
  expect(images).toEqual(["ecr/hub/library/greeter", "greeter"]);
});

it.each([
  ["429 Too Many Requests - Server message: toomanyrequests: You have reached your pull rate limit", /-c imageCache/],
  ["toomanyrequests: Rate exceeded", /-c imageCache/],
  ["failed to resolve ref 123456789012.dkr.ecr.eu-west-1.amazonaws.com/hub/a/b: not found", /cache's secret/],
  ["failed to resolve ref docker.io/a/b: not found", /^Check container-image/],
])("gives true advice for a pull that ends with %s", (reason, remedy) => {
  expect(adviceFor(`CannotPullContainerError: pull image manifest has been retried: ${reason}`).remedy).toMatch(remedy);
});
