import { once } from "node:events";
import { createServer } from "node:http";
import { loopbackAddress, runContainer } from "../mock-container.ts";
import { checkDefinition } from "./ecs-rules.ts";
import { streamArn } from "./logs.ts";

/** CloudFormation's properties are the API's, capitalised. Keys that are the user's own stay as they are. */
function uncapitalized(value) {
  if (Array.isArray(value)) return value.map(uncapitalized);
  if (typeof value !== "object") return value;
  const entries = Object.entries(value).map(([key, inner]) => [
    key[0].toLowerCase() + key.slice(1),
    uncapitalized(inner),
  ]);
  return Object.fromEntries(entries);
}

/** An ECS service behind the balancer. Its tasks are real processes that run the task definition's own command. */
export class Service {
  /** Those that run, as `{ address, lines, exited, kill(signal), stop(graceSeconds) }`. */
  replicas = [];
  #places = new Map();
  /** What a task finds on the link-local address of its Fargate host: credentials and metadata. */
  #agent = createServer((request, response) => response.end(JSON.stringify(this.#places.get(request.url))));

  constructor({ aws, balancer, tmpdir, onLine }) {
    Object.assign(this, { aws, balancer, tmpdir, onLine });
  }

  /** Starts replicas of a new definition, and then begins to drain the old ones. End that with `retire`. */
  async put({ LoadBalancers: [{ ContainerPort }] }, definition, count) {
    if (!this.#agent.listening) await once(this.#agent.listen(0, "127.0.0.1"), "listening");
    this.port = ContainerPort;
    this.definition = uncapitalized(definition);
    checkDefinition(this.definition);
    const old = this.replicas;
    await Promise.all(Array.from({ length: count }, () => this.start()));
    for (const { address } of old) this.balancer.drain(address);
  }

  /** Adds a replica, and resolves with it once it is healthy. */
  async start() {
    const [container] = this.definition.containerDefinitions;
    const stream = streamArn(container.logConfiguration.options["awslogs-group"], "stream");
    this.aws.require(this.definition.executionRoleArn, "logs:PutLogEvents", stream);
    const address = loopbackAddress();
    const lines = [];
    const onLine = (line) => {
      lines.push(line);
      this.onLine(`${address}: ${line}`);
    };
    const place = { entrypoint: container.entryPoint, command: container.command, address, onLine };
    const replica = { address, lines, ...runContainer({}, { ...place, env: this.#environment(container, address) }) };
    this.replicas = [...this.replicas, replica];
    const gone = replica.exited.then(() => {
      this.balancer.remove(address);
      this.replicas = this.replicas.filter((other) => other !== replica);
    });
    await Promise.race([this.balancer.register(address, this.port), gone]);
    if (!this.replicas.includes(replica)) throw new Error(`A replica exited as it started:\n${lines.join("\n")}`);
    return replica;
  }

  /** What ECS does when the deregistration delay ends: the balancer cuts what is open, and only then comes SIGTERM. */
  async retire(replica) {
    this.balancer.remove(replica.address);
    await replica.stop(this.definition.containerDefinitions[0].stopTimeout);
    return replica.exited;
  }

  async close() {
    await Promise.all(this.replicas.map((replica) => replica.stop(0)));
    this.#agent.close().closeAllConnections();
  }

  #environment({ environment }, address) {
    const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, ...endpoint } = this.aws.envFor(this.definition.taskRoleArn);
    const serve = (name, value) => {
      this.#places.set(`/${address}/${name}`, value);
      return `http://127.0.0.1:${this.#agent.address().port}/${address}/${name}`;
    };
    return {
      ...endpoint,
      ...Object.fromEntries(environment.map(({ name, value }) => [name, value])),
      TMPDIR: this.tmpdir,
      ECS_CONTAINER_METADATA_URI_V4: serve("metadata", { Networks: [{ IPv4Addresses: [address] }] }),
      AWS_CONTAINER_CREDENTIALS_FULL_URI: serve("credentials", {
        AccessKeyId: AWS_ACCESS_KEY_ID,
        SecretAccessKey: AWS_SECRET_ACCESS_KEY,
        Token: "mock-session",
        Expiration: new Date(Date.now() + 6 * 3_600_000).toISOString(),
      }),
    };
  }
}
