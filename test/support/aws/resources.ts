// What creating each type of resource does to the mock. A provider gives the resource's Ref and attributes.
import { randomBytes } from "node:crypto";
import { ACCOUNT, arnOf, REGION } from "./server.ts";

const roleArn = (name) => `arn:aws:iam::${ACCOUNT}:role/${name}`;
const attribute = (attributes, key) => attributes?.find(({ Key }) => Key === key)?.Value;

/** `cloud` is the `Deployment`; `resource` has the evaluated `properties`, a physical `name`, and `isNew`. */
export const providers = {
  "AWS::IAM::Role": (_, { name, properties: { RoleName = name } }) => ({ Ref: RoleName, Arn: roleArn(RoleName) }),

  "AWS::IAM::Policy": ({ iam }, { name, properties: { Roles, PolicyDocument } }) => {
    if (JSON.stringify(PolicyDocument).length > 10_240) throw new Error(`${name} exceeds IAM's size for a role.`);
    iam.put(name, Roles.map(roleArn), PolicyDocument);
  },

  "AWS::DynamoDB::Table": async (cloud, { name, properties, isNew }) => {
    if (isNew) await cloud.dynamodb.createTable(name, properties);
    cloud.table = name;
    return { Arn: arnOf("dynamodb", `table/${name}`) };
  },

  "AWS::S3::Bucket": ({ s3 }, { name, isNew }) => {
    const Ref = name.toLowerCase().slice(0, 63);
    if (isNew) s3.createBucket(Ref);
    return { Ref, Arn: `arn:aws:s3:::${Ref}`, RegionalDomainName: `${Ref}.s3.${REGION}.amazonaws.com` };
  },

  "AWS::SecretsManager::Secret": ({ secrets }, { name, properties: { SecretString, GenerateSecretString }, isNew }) => {
    const generate = () => randomBytes(GenerateSecretString.PasswordLength / 2).toString("hex");
    return { Ref: secrets.put(name, SecretString ?? (isNew ? generate() : secrets.read(name))) };
  },

  "AWS::CloudFront::Function": ({ cloudFront }, { name, properties }) => {
    cloudFront.functions.set(name, properties.FunctionCode);
    return { FunctionARN: name };
  },

  "AWS::CloudFront::VpcOrigin": (_, { name }) => ({ Id: name }),

  "AWS::CloudFront::Distribution": async ({ cloudFront }, { properties }) => ({
    DomainName: await cloudFront.put(properties.DistributionConfig),
  }),

  "AWS::Cognito::UserPool": async ({ userPool }) => ({ ProviderURL: await userPool.start() }),

  "AWS::Cognito::UserPoolClient": ({ userPool }, { properties }) => userPool.putClient(properties),

  "AWS::Cognito::UserPoolGroup": (_, { properties }) => ({ Ref: properties.GroupName }),

  "AWS::Cognito::UserPoolUser": ({ userPool }, { properties }) => {
    userPool.users.set(properties.Username, []);
    return { Ref: properties.Username };
  },

  "AWS::Cognito::UserPoolUserToGroupAttachment": ({ userPool }, { properties }) => {
    userPool.users.get(properties.Username).push(properties.GroupName);
  },

  "AWS::ECR::PullThroughCacheRule": ({ cacheRules }, { properties }) => {
    if (!/^[a-z0-9-]{2,30}$/.test(properties.EcrRepositoryPrefix)) throw new Error("ECR does not take this prefix.");
    cacheRules.set(properties.EcrRepositoryPrefix, properties);
  },

  "AWS::EFS::AccessPoint": ({ efs }, { properties }) => {
    const Ref = `fsap-${randomBytes(8).toString("hex")}0`;
    const Arn = arnOf("elasticfilesystem", `access-point/${Ref}`);
    efs.accessPoints.set(Ref, { ...properties, AccessPointId: Ref, AccessPointArn: Arn, LifeCycleState: "available" });
    return { Ref, Arn };
  },

  "AWS::Logs::LogGroup": ({ logs }, { name }) => {
    logs.createGroup(name);
    return { Arn: arnOf("logs", `log-group:${name}:*`) };
  },

  "AWS::EC2::EIP": (_, { name }) => ({ AllocationId: name }),

  "AWS::EC2::SecurityGroup": (_, { name }) => ({ GroupId: name }),

  "AWS::EFS::FileSystem": ({ efs }, { id }) => {
    const Ref = `fs-0123456789abcdef${id.includes("Viewer") ? 1 : 0}`;
    efs.fileSystems.add(Ref);
    return { Ref, Arn: arnOf("elasticfilesystem", `file-system/${Ref}`) };
  },

  "AWS::ServiceDiscovery::PrivateDnsNamespace": (_, { name }) => ({ Id: name }),

  "AWS::ECS::Cluster": ({ ecs, roles }, { name }) => {
    if (!roles.serviceLinked.has("ecs.amazonaws.com")) throw new Error("Unable to assume the service linked role.");
    ecs.clusters.add(name);
    return { Arn: arnOf("ecs", `cluster/${name}`) };
  },

  "AWS::ECS::TaskDefinition": ({ definitions }, { properties }) => {
    const Ref = arnOf("ecs", `task-definition/${properties.Family}:${definitions.size + 1}`);
    definitions.set(Ref, properties);
    return { Ref };
  },

  "AWS::ECS::Service": async ({ service, definitions, replicaCount }, { name, properties }) => {
    await service.put(properties, definitions.get(properties.TaskDefinition), replicaCount);
    return { Name: name };
  },

  "AWS::ElasticLoadBalancingV2::LoadBalancer": ({ balancer }, { name, properties }) => {
    balancer.idleSeconds = Number(attribute(properties.LoadBalancerAttributes, "idle_timeout.timeout_seconds") ?? 60);
    const mode = attribute(properties.LoadBalancerAttributes, "routing.http.xff_header_processing.mode");
    balancer.preservesForwardedFor = mode === "preserve";
    return { DNSName: balancer.host, LoadBalancerFullName: `app/${name}/1`, CanonicalHostedZoneID: "Z1" };
  },

  "AWS::ElasticLoadBalancingV2::Listener": (_, { name }) => ({
    Ref: arnOf("elasticloadbalancing", `listener/app/${name}/1/2`),
  }),

  "AWS::ElasticLoadBalancingV2::TargetGroup": ({ balancer }, { name, properties }) => {
    balancer.group = { ...properties, arn: arnOf("elasticloadbalancing", `targetgroup/${name}/1`) };
    balancer.drainSeconds = Number(attribute(properties.TargetGroupAttributes, "deregistration_delay.timeout_seconds"));
    return { Ref: balancer.group.arn, TargetGroupFullName: `targetgroup/${name}/1` };
  },

  "AWS::Lambda::Function": ({ lambda, folders }, { properties }) => ({
    Ref: properties.FunctionName,
    Arn: lambda.put(properties, folders.get(properties.Code.S3Key)),
  }),

  "AWS::Lambda::EventInvokeConfig": ({ lambda }, { properties }) => {
    lambda.find(properties.FunctionName).retries = properties.MaximumRetryAttempts;
  },

  "AWS::Lambda::Permission": ({ lambda }, { properties }) => {
    lambda.find(properties.FunctionName).callers.add(properties.SourceArn);
  },

  "AWS::Events::Rule": ({ events }, { name, properties }) => {
    const Arn = arnOf("events", `rule/${name}`);
    events.put(Arn, properties);
    return { Arn };
  },
};

/** What deleting a resource does, where that matters. */
export const removers = {
  "AWS::IAM::Policy": ({ iam }, { name }) => iam.remove(name),
  "AWS::Events::Rule": ({ events }, { attributes }) => events.remove(attributes.Arn),
  "AWS::ECS::Service": ({ service, balancer }) => {
    if (balancer.drainSeconds >= 30 * 60) throw new Error("The service was not deleted within 30 minutes.");
    return Promise.all(service.replicas.map((replica) => service.retire(replica)));
  },
  "AWS::ECS::Cluster": ({ ecs }, { name }) => {
    if (ecs.live.some((task) => task.cluster === name))
      throw new Error("The cluster cannot be deleted: tasks are active.");
    ecs.clusters.delete(name);
  },
};
