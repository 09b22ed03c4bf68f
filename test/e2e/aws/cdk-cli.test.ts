import { once } from "node:events";
import { createServer } from "node:http";
import { CloudFormationClient, DescribeStacksCommand } from "@aws-sdk/client-cloudformation";
import { DynamoDBClient, ListTablesCommand } from "@aws-sdk/client-dynamodb";
import { DescribeServicesCommand, DescribeTaskDefinitionCommand, ECSClient } from "@aws-sdk/client-ecs";
import { CreateSecretCommand, GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { configFile } from "../../cdk/templates.ts";
import { ministackNeeds, startMiniStack } from "../../support/aws/ministack.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { startOpenIdProvider } from "../../support/identity/openid-provider.ts";
import { appsOf, locationOf } from "../../support/identity/sign-in.ts";
import { loopbackAddress, runContainer } from "../../support/mock-container.ts";
import { describeWith } from "../../support/outside.ts";

vi.setConfig({ testTimeout: 360_000 });

describeWith(ministackNeeds, "the CDK's command line, on MiniStack", () => {
  const cleanUps = suiteCleanUps();
  let aws: Awaited<ReturnType<typeof startMiniStack>>;
  let first: Awaited<ReturnType<typeof startReplica>>;
  let admin: Client;

  const stacks = async () => (await new CloudFormationClient(aws.client).send(new DescribeStacksCommand())).Stacks;
  const statuses = async () => Object.fromEntries((await stacks()).map((one) => [one.StackName, one.StackStatus]));
  const output = async (name) =>
    (await stacks())
      .flatMap(({ Outputs = [] }) => Outputs)
      .find(({ OutputKey }) => !OutputKey.startsWith("Exports") && OutputKey.includes(name)).OutputValue;

  /** MiniStack runs no task, so this runs the service's definition as ECS would: its command, with its environment. */
  async function startReplica() {
    const ecs = new ECSClient(aws.client);
    const service = { cluster: await output("ProxyCluster"), services: [await output("ProxyService")] };
    const [{ taskDefinition }] = (await ecs.send(new DescribeServicesCommand(service))).services;
    const described = await ecs.send(new DescribeTaskDefinitionCommand({ taskDefinition }));
    const [{ entryPoint, command, environment }] = described.taskDefinition.containerDefinitions;

    const credentials = JSON.stringify({ AccessKeyId: "test", SecretAccessKey: "test", Token: "test" });
    const agent = createServer((_, response) => response.end(credentials)).unref();
    await once(agent.listen(0, "127.0.0.1"), "listening");
    const env = {
      ...aws.env,
      ...Object.fromEntries(environment.map(({ name, value }) => [name, value])),
      TMPDIR: aws.folder,
      AWS_CONTAINER_CREDENTIALS_FULL_URI: `http://127.0.0.1:${agent.address().port}/`,
    };
    const [address, lines] = [loopbackAddress(), []];
    const onLine = (line) => lines.push(line);
    const replica = runContainer({}, { entrypoint: entryPoint, command, env, address, onLine });
    cleanUps.add(() => replica.stop(0));
    await vi.waitFor(() => expect(lines.join("\n")).toContain("Berth is listening"), { timeout: 60_000 });
    return { ...replica, taskDefinition, url: `http://${address}:8080/` };
  }

  beforeAll(async () => {
    aws = await startMiniStack(cleanUps.add);
  });
  afterAll(cleanUps.run);

  it("bootstraps with no options", async () => {
    await aws.cdk("bootstrap");
    expect(await statuses()).toEqual({ CDKToolkit: "CREATE_COMPLETE" });
  });

  it("deploys the demo, whose proxy signs in the admin", async () => {
    await aws.cdk("deploy", "--all", "-c", "allowHttp=true");
    expect(await statuses()).toMatchObject({ BerthData: "CREATE_COMPLETE", Berth: "CREATE_COMPLETE" });
    const read = new GetSecretValueCommand({ SecretId: await output("AdminPasswordSecret") });
    const { SecretString: password } = await new SecretsManagerClient(aws.client).send(read);
    first = await startReplica();
    admin = await new Client(first.url).signIn("admin", password);
    expect(await appsOf(admin)).toEqual(["hello"]);
  });

  it("changes the login, which gives the service a new definition and ends the admin's login", async () => {
    const { issuer, register } = await startOpenIdProvider({ cleanUp: cleanUps.add });
    register([first.url]);
    const secret = new CreateSecretCommand({ Name: "openid", SecretString: "berth-secret" });
    await new SecretsManagerClient(aws.client).send(secret);
    const openid = { issuer, "client-id": "berth", "client-secret": "${CLIENT_SECRET}" };
    const config = configFile({ authentication: "openid", openid, users: undefined });
    const options = ["allowHttp=true", `config=${config}`, "secrets=CLIENT_SECRET=openid"];
    await aws.cdk("deploy", "--all", ...options.flatMap((option) => ["-c", option]));
    expect(await statuses()).toMatchObject({ BerthData: "CREATE_COMPLETE", Berth: "UPDATE_COMPLETE" });

    const second = await startReplica();
    expect(second.taskDefinition).not.toBe(first.taskDefinition);
    await expect.poll(() => appsOf(admin)).toBe(503);
    expect(await appsOf(admin.at(second.url))).toBe(410);
    expect(locationOf(await new Client(second.url).fetch("oauth2/authorization/shinyproxy"))).toContain(issuer);
    await Promise.all([first, second].map((replica) => replica.stop(0)));
  });

  it("destroys the service and then the rest with no options, and keeps the table", async () => {
    // With no terminal to ask on, the CLI needs --force.
    await aws.cdk("destroy", "Berth", "--force");
    expect(Object.keys(await statuses()).sort()).toEqual(["BerthData", "CDKToolkit"]);
    await aws.cdk("destroy", "--all", "--force");
    expect(Object.keys(await statuses())).toEqual(["CDKToolkit"]);
    expect((await new DynamoDBClient(aws.client).send(new ListTablesCommand())).TableNames).toHaveLength(1);
  });
});
