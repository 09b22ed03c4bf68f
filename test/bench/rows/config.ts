// `config`: CPU time to parse and check the file; median of five.

import { parseConfig } from "../../../shared/config/index.ts";
import { growth } from "../report.ts";
import { interleaved, median } from "../rig/samples.ts";

/** Ten times the apps should cost about ten times the time. */
const ABOUT_TEN = 12;

function configWith(count) {
  const apps = Array.from(
    { length: count },
    (_, index) => `
  - <<: *shared
    id: app-${index}
    display-name: App ${index}
    container-image: \${registry}/app-${index}:1.0
    container-cmd: [R, -e, "shiny::runApp('/srv/${index}')"]
    access-groups: team-${index % 50}, admins
    container-env:
      HOME_DIR: "/home/#{userId}/${index}"`,
  );
  return `registry: registry.example.com
shared: &shared {port: 3838, container-memory-limit: 1g}
proxy:
  authentication: simple
  users: [{name: ann, password: secret}]
  specs:${apps.join("")}
`;
}

function cpuMsToLoad(count) {
  const text = configWith(count);
  const before = process.cpuUsage();
  const { config, errors } = parseConfig(text, { env: {} });
  const { user, system } = process.cpuUsage(before);
  if (config?.apps.length !== count) throw new Error(`The configuration did not load: ${errors[0]?.message}`);
  return (user + system) / 1000;
}

export async function config() {
  // Warms the compiler, which would otherwise slow the smaller size alone.
  await interleaved([500], 3, cpuMsToLoad);
  const samples = await interleaved([500, 5000], 5, cpuMsToLoad);
  return [growth("Loading 5,000 apps against 500", samples.map(median), ABOUT_TEN, "ms of CPU")];
}
