import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { removeFolder } from "../scratch.ts";
import { CloudFormation, IamRoles, PrefixLists } from "./account.ts";
import { Balancer } from "./balancer.ts";
import { CloudFront } from "./cloud-front.ts";
import { UserPool } from "./cognito.ts";
import { DynamoDb } from "./dynamodb.ts";
import { EventBridge } from "./event-bridge.ts";
import { startFargate } from "./fargate.ts";
import { Iam } from "./iam.ts";
import { disagreements, simulatorNeeds } from "./iam-simulator.ts";
import { Lambda } from "./lambda.ts";
import { providers, removers } from "./resources.ts";
import { Secrets } from "./secrets.ts";
import { arnOf } from "./server.ts";
import { Service } from "./service.ts";
import { checkS3Signature } from "./signature.ts";
import { creationOrder, evaluate, readAssembly } from "./template.ts";

/**
 * An AWS account that runs synthesized templates: the real loader, proxy and Lambda bundles, each with the
 * template's environment and held to the template's policies. Security groups are not enforced. Needs Linux.
 *
 *     const cloud = await Deployment.start();
 *     await cloud.deploy(synthesize({ allowHttp: true, config }).directory);
 *     await fetch(cloud.url);
 *
 * Its parts are there to be shaped: `aws` (faults, calls, denials), `ecs`, `s3`, `efs`, `logs`, `secrets`,
 * `dynamodb`, `lambda`, `events`, `balancer`, `service` (the replicas) and `iam`.
 */
export class Deployment {
  /** The output of every replica and function. Set BERTH_SHOW_LOGS to see it as it comes. */
  lines = [];
  replicaCount = 2;
  /** The stacks' outputs, by logical id. */
  outputs = {};
  /** The proxy's task definitions by ARN, and the functions' code by asset key. */
  definitions = new Map();
  folders = new Map();
  cloudFront = new CloudFront();
  userPool = new UserPool();
  /** ECR's pull-through cache rules, by prefix. */
  cacheRules = new Map();
  #exports = {};
  /** By stack name, a map of logical id to resource, in the order of creation. */
  #stacks = new Map();
  #tmpdir = mkdtempSync(join(tmpdir(), "berth-cloud-"));

  static async start() {
    const cloud = Object.assign(new Deployment(), await startFargate());
    await cloud.#addServices();
    return cloud;
  }

  get url() {
    return this.output("Url");
  }

  output(name) {
    return Object.entries(this.outputs).find(([id]) => id.slice(0, -8).endsWith(name))?.[1];
  }

  /** The resources of a type, as `{ id, properties, attributes }`. */
  resources(type) {
    return [...this.#stacks.values()].flatMap((stack) => [...stack.values()]).filter((one) => one.type === type);
  }

  /** Creates or updates every stack of a cloud assembly. Resolves with the types of the resources that changed. */
  async deploy(folder) {
    const changed = [];
    for (const stack of readAssembly(folder)) {
      for (const { path, zipped, bucket, key } of stack.assets) {
        if (!this.s3.buckets.has(bucket)) this.s3.createBucket(bucket);
        if (zipped) this.folders.set(key, path);
        else this.s3.put(bucket, key, readFileSync(path));
      }
      changed.push(...(await this.#apply(stack)));
    }
    return changed;
  }

  async destroy(stackName) {
    this.formation.begin(stackName, "DELETE_IN_PROGRESS", this.#stacks.get(stackName));
    for (const resource of [...this.#stacks.get(stackName).values()].reverse()) await this.#remove(resource);
    this.#stacks.delete(stackName);
  }

  /** Fails if the IAM simulator, where it is installed, would have judged any call otherwise. */
  async close() {
    for (const part of [this.events, this.cloudFront, this.userPool]) part.close();
    await Promise.all([this.service.close(), this.lambda.close()]);
    await this.aws.close();
    removeFolder(this.#tmpdir);
    if (simulatorNeeds["iam-simulate"]) expect(await disagreements(this.iam.decisions)).toEqual([]);
  }

  async #addServices() {
    const { aws, ecs, s3 } = this;
    const onLine = (line) => {
      this.lines.push(line);
      if (process.env.BERTH_SHOW_LOGS) process.stdout.write(`${line}\n`);
    };
    this.iam = new Iam();
    aws.authorize = this.iam.allows;
    this.secrets = aws.register("secretsmanager", new Secrets());
    this.dynamodb = aws.register("dynamodb", new DynamoDb());
    this.balancer = aws.register("elasticloadbalancing", await Balancer.start());
    this.formation = aws.register("cloudformation", new CloudFormation());
    this.roles = aws.register("iam", new IamRoles());
    aws.register("ec2", new PrefixLists());
    this.lambda = aws.register("lambda", Object.assign(new Lambda(aws, onLine), { tmpdir: this.#tmpdir }));
    this.events = new EventBridge(aws, this.lambda);
    this.service = new Service({ aws, balancer: this.balancer, tmpdir: this.#tmpdir, onLine });
    ecs.readSecret = (id, role) => this.secrets.read(id, (...question) => aws.require(role, ...question));
    ecs.resolve = (name) => {
      const names = this.resources("AWS::ServiceDiscovery::PrivateDnsNamespace").map((one) => one.properties.Name);
      const { replicas } = this.service;
      return names.some((zone) => name === `proxy.${zone}`) && replicas[ecs.tasks.length % replicas.length].address;
    };
    // The loader signs its request itself, so that signature is checked.
    const handle = s3.handle.bind(s3);
    s3.handle = async (call) => {
      if (call.operation === "GetObject" && call.input.key.startsWith("code/")) await checkS3Signature(call.raw);
      return handle(call);
    };
  }

  async #apply({ name: stackName, template }) {
    const before = this.#stacks.get(stackName) ?? new Map();
    const after = new Map();
    const stack = this.formation.begin(stackName, before.size ? "UPDATE_IN_PROGRESS" : "CREATE_IN_PROGRESS", before);
    const scope = { resources: { "AWS::StackId": { Ref: stack.id } }, exports: this.#exports };
    const changed = [];
    for (const id of creationOrder(template)) {
      const { Type: type, Properties = {} } = template.Resources[id];
      let resource = before.get(id);
      const properties = evaluate(Properties, scope);
      if (!isDeepStrictEqual(resource?.properties, properties)) {
        resource = {
          id,
          type,
          name: `${stackName}-${id}`,
          properties,
          isNew: !resource,
          stack,
          old: resource?.properties,
        };
        const provide = type.startsWith("Custom::") ? this.#askFunction : providers[type];
        const attributes = await provide?.(this, resource, resource.isNew ? "Create" : "Update");
        resource.attributes = { Ref: resource.name, Arn: arnOf("other", resource.name), ...attributes };
        before.set(id, resource);
        changed.push(type);
      }
      after.set(id, resource);
      scope.resources[id] = resource.attributes;
    }
    for (const [id, { Value, Export }] of Object.entries(evaluate(template.Outputs ?? {}, scope))) {
      this.outputs[id] = Value;
      stack.outputs[id] = Value;
      if (Export) this.#exports[Export.Name] = Value;
    }
    stack.status = "UPDATE_COMPLETE_CLEANUP_IN_PROGRESS";
    for (const resource of [...before.values()].reverse()) if (!after.has(resource.id)) await this.#remove(resource);
    this.#stacks.set(stackName, after);
    return changed;
  }

  #remove(resource) {
    const remove = resource.type.startsWith("Custom::") ? this.#askFunction : removers[resource.type];
    return remove?.(this, resource, "Delete");
  }

  /** A custom resource: the function answers by a PUT to the URL that it is given. */
  async #askFunction({ lambda }, { id, type, properties, old, stack }, RequestType) {
    let answer = { Reason: "The function did not answer." };
    const server = createServer(async (request, response) => {
      const body = await json(request);
      const accepted = !request.headers["content-type"] && request.headers["content-length"] <= 4096;
      if (accepted) answer = body;
      response.writeHead(accepted ? 200 : 403, { connection: "close" }).end();
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const ResponseURL = `http://127.0.0.1:${server.address().port}/`;
    const request = { RequestType, ResponseURL, RequestId: randomUUID(), StackId: stack.id, LogicalResourceId: id };
    const given = { ResourceType: type, ResourceProperties: properties, OldResourceProperties: old };
    await lambda.run(properties.ServiceToken, { ...request, ...given });
    await lambda.kill(properties.ServiceToken);
    server.close();
    if (answer.Status !== "SUCCESS" || answer.RequestId !== request.RequestId) throw new Error(answer.Reason);
    return { Ref: answer.PhysicalResourceId, ...answer.Data };
  }
}
