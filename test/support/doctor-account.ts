// An AWS account as `berth doctor` sees it, on loopback. It knows only calls that read, and is healthy until changed.
import { onTestFinished } from "vitest";
import { queryProtocol, queryReply, xmlReply } from "./aws/query.ts";
import { ACCOUNT, AwsError, AwsMock, arnOf, jsonReply, jsonService } from "./aws/server.ts";

export const roleArn = (name) => `arn:aws:iam::${ACCOUNT}:role/${name}`;
export const secretArn = (name) => arnOf("secretsmanager", `secret:${name}-AbCdEf`);
export const trusting = (Service) => ({
  Version: "2012-10-17",
  Statement: [{ Effect: "Allow", Principal: { Service }, Action: "sts:AssumeRole" }],
});

function orElse(value, code, status = 400) {
  if (value === undefined) throw new AwsError(code, "There is no such thing.", status);
  return value;
}

const regionOf = ({ raw }) => /Credential=[^/]+\/\d+\/([^/]+)/.exec(raw.headers.authorization)[1];
const filterValues = (input) => Object.entries(input).flatMap(([key, value]) => (key.includes(".Value.") ? value : []));

function replying(reply, operations, protocol) {
  return {
    ...protocol,
    handle: (call) =>
      reply(call.operation, orElse(operations[call.operation], "UnknownOperationException")(call.input)),
  };
}

function servicesOf(state) {
  const secret = (id) => {
    const name = Object.keys(state.secrets).find((one) =>
      [one, secretArn(one), secretArn(one).slice(0, -7)].includes(id),
    );
    return { name, ...orElse(state.secrets[name], "ResourceNotFoundException") };
  };
  const ec2Reply = (operation, result) => xmlReply({ [`${operation}Response`]: result }, 200, "item");
  const ec2Error = ({ message }) =>
    xmlReply({ Response: { Errors: { Error: { Code: "UnauthorizedOperation", Message: message } } } }, 403);
  return {
    sts: replying(
      queryReply,
      { GetCallerIdentity: () => ({ Account: ACCOUNT, Arn: roleArn("deployer") }) },
      queryProtocol,
    ),
    ssm: jsonService({
      GetParameter: ({ Name }) => ({ Parameter: { Value: orElse(state.parameters[Name], "ParameterNotFound") } }),
    }),
    servicequotas: jsonService({
      GetServiceQuota: ({ QuotaCode }) => ({
        Quota: { Value: orElse(state.quotas[QuotaCode], "NoSuchResourceException") },
      }),
      GetAWSDefaultServiceQuota: () => ({ Quota: { Value: 6 } }),
    }),
    lambda: {
      parse: ({ method, url }) => ({
        operation: method === "GET" && url.pathname.includes("account-settings") ? "GetAccountSettings" : method,
      }),
      handle: () => jsonReply({ AccountLimit: state.lambda }),
    },
    iam: replying(
      queryReply,
      {
        GetRole({ RoleName }) {
          const { path = "", trust } = orElse(state.roles[RoleName], "NoSuchEntity", 404);
          const AssumeRolePolicyDocument = encodeURIComponent(JSON.stringify(trust));
          return { Role: { Arn: roleArn(path + RoleName), AssumeRolePolicyDocument } };
        },
        GetPolicy: ({ PolicyArn }) => ({
          Policy: {
            Arn: orElse(
              state.policies.find((arn) => arn === PolicyArn),
              "NoSuchEntity",
              404,
            ),
          },
        }),
      },
      queryProtocol,
    ),
    route53: {
      parse: ({ method, url }) => ({
        operation: method === "GET" && /hostedzone\/\w+$/.test(url.pathname) ? "GetHostedZone" : method,
        input: { id: url.pathname.split("/").at(-1) },
      }),
      formatError: queryProtocol.formatError,
      handle: ({ input: { id } }) =>
        xmlReply({ GetHostedZoneResponse: { HostedZone: orElse(state.zones[id], "NoSuchHostedZone", 404) } }),
    },
    acm: jsonService({
      DescribeCertificate: ({ CertificateArn: arn }, call) => ({
        Certificate: orElse(
          arn.includes(regionOf(call)) ? state.certificates[arn] : undefined,
          "ResourceNotFoundException",
        ),
      }),
    }),
    secretsmanager: jsonService({
      DescribeSecret({ SecretId }) {
        const { name, value, DeletedDate } = secret(SecretId);
        return { ARN: secretArn(name), DeletedDate, VersionIdsToStages: value && { one: ["AWSCURRENT"] } };
      },
      GetSecretValue: ({ SecretId }) => ({ SecretString: secret(SecretId).value }),
    }),
    ecr: jsonService({
      DescribeImages({ registryId, repositoryName, imageIds: [{ imageTag, imageDigest }] }, call) {
        const ids = orElse(
          state.repositories[`${registryId} ${regionOf(call)} ${repositoryName}`],
          "RepositoryNotFoundException",
        );
        orElse(
          ids.find((id) => id === (imageDigest ?? imageTag)),
          "ImageNotFoundException",
        );
        return { imageDetails: [{}] };
      },
    }),
    ecs: jsonService({
      DescribeTaskDefinition: ({ taskDefinition: arn }) => ({
        taskDefinition: { status: orElse(state.definitions[arn], "ClientException") },
      }),
    }),
    ec2: replying(
      ec2Reply,
      {
        DescribeVpcs: (input) => ({
          vpcSet: filterValues(input).flatMap((vpcId) => (state.vpcs.includes(vpcId) ? { vpcId } : [])),
        }),
        DescribeSubnets: (input) => ({
          subnetSet: state.subnets.filter(({ subnetId }) => filterValues(input).includes(subnetId)),
        }),
      },
      { ...queryProtocol, formatError: ec2Error },
    ),
    kms: jsonService({ DescribeKey: ({ KeyId }) => ({ KeyMetadata: orElse(state.keys[KeyId], "NotFoundException") }) }),
    dynamodb: jsonService({
      DescribeTable: ({ TableName }) => ({ Table: orElse(state.tables[TableName], "ResourceNotFoundException") }),
    }),
  };
}

/** `state` is what the account holds, and `env` points a process at it. */
export async function startAccount() {
  const state = {
    parameters: { "/cdk-bootstrap/hnb659fds/version": "30" },
    quotas: { "L-3032A538": 1000, "L-36FBB829": 1000 },
    lambda: { ConcurrentExecutions: 1000, UnreservedConcurrentExecutions: 1000 },
    roles: { AWSServiceRoleForECS: { trust: trusting("ecs.amazonaws.com") } },
    ...{ zones: {}, certificates: {}, secrets: {}, repositories: {}, definitions: {}, keys: {}, tables: {} },
    ...{ policies: [], vpcs: [], subnets: [] },
  };
  const aws = await AwsMock.start();
  onTestFinished(() => aws.close());
  for (const [name, service] of Object.entries(servicesOf(state))) {
    const handle = (call) => {
      if (name !== "sts") call.require(`${name}:${call.operation}`);
      return service.handle(call);
    };
    aws.register(name, { ...service, handle });
  }
  const noFiles = { AWS_CONFIG_FILE: "/dev/null", AWS_SHARED_CREDENTIALS_FILE: "/dev/null", AWS_PROFILE: undefined };
  return { aws, state, env: { ...aws.envFor("deployer"), ...noFiles } };
}
