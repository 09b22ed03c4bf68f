// How loading grows with the number of apps. Ten times the apps should cost about ten times the time.
import { parseConfig } from "../../shared/config/index.ts";

const rounds = 5;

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

function medianMs(count) {
  const text = configWith(count);
  const times = Array.from({ length: rounds }, () => {
    const before = process.cpuUsage();
    const { config, errors } = parseConfig(text, { env: {} });
    const { user, system } = process.cpuUsage(before);
    if (config?.apps.length !== count) throw new Error(`The configuration did not load: ${errors[0]?.message}`);
    return (user + system) / 1000;
  });
  return times.sort((a, b) => a - b)[Math.floor(rounds / 2)];
}

// Warms the compiler, which would otherwise slow the smaller size alone.
medianMs(500);
const [small, large] = [500, 5000].map(medianMs);
console.log(`Loading 500 apps: ${small.toFixed(0)} ms of CPU`);
console.log(`Loading 5,000 apps: ${large.toFixed(0)} ms of CPU, ${(large / small).toFixed(1)} times as much`);
