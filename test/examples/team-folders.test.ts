import { describe, expect, it } from "vitest";
import { packagePath } from "../../shared/base/package-path.ts";
import { runBerth } from "../support/berth.ts";

const mountsIn = {
  docker: ({ create }) => create.HostConfig.Binds,
  ecs: ({ registerTaskDefinition: { volumes, containerDefinitions } }) =>
    containerDefinitions[0].mountPoints.map(({ sourceVolume, containerPath, readOnly }) => {
      const { authorizationConfig } = volumes.find(({ name }) => name === sourceVolume).efsVolumeConfiguration;
      const [, path] = /the access point of (.*)\)/.exec(authorizationConfig.accessPointId);
      return `${path}:${containerPath}${readOnly ? ":ro" : ""}`;
    }),
};

describe.each(["docker", "ecs"])("the team folders example on %s", (backend) => {
  it.concurrent.each([
    [
      "project-maps,lead-maps,project-sales,project-../etc",
      [
        "/projects/maps/users/kim:/home/jovyan/maps/personal",
        "/projects/sales/users/kim:/home/jovyan/sales/personal",
        "/projects/maps/shared:/home/jovyan/maps/shared",
        "/projects/sales/shared:/home/jovyan/sales/shared",
        "/projects/maps/users:/home/jovyan/maps/members:ro",
      ],
    ],
    ["admins", ["/projects:/home/jovyan/projects:ro"]],
  ])("mounts the folders of %s", async (groups, mounts) => {
    const file = packagePath("examples/team-folders/application.yml");
    const args = ["explain", file, "notebook", "--user", "kim", "--groups", groups, "--json"];
    const { stdout, stderr } = await runBerth(args, { env: { PROXY_CONTAINER_BACKEND: backend } });
    const { request, error } = JSON.parse(stdout || JSON.stringify({ error: stderr }));
    expect(error).toBeUndefined();
    expect(mountsIn[backend](request)).toEqual(mounts);
    expect(JSON.stringify(request)).toMatch(/"(Owner)?[gG]id":100\b/);
  });
});
