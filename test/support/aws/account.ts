// What the steps of a deploy ask of CloudFormation, IAM and EC2.
import { randomUUID } from "node:crypto";
import { queryProtocol, queryReply, xmlReply } from "./query.ts";
import { ACCOUNT, AwsError, arnOf } from "./server.ts";

export class CloudFormation {
  parse = queryProtocol.parse;
  formatError = queryProtocol.formatError;
  /** By name, as `{ id, status, outputs, resources }`. */
  stacks = new Map();

  /** `resources` is a map by logical id. */
  begin(name, status, resources) {
    const id = arnOf("cloudformation", `stack/${name}/${randomUUID()}`);
    const isNew = status === "CREATE_IN_PROGRESS";
    if (isNew || !this.stacks.has(name)) this.stacks.set(name, { name, id, outputs: {} });
    return Object.assign(this.stacks.get(name), { status, resources });
  }

  handle({ operation, input, require }) {
    require(`cloudformation:${operation}`, input.StackName);
    const { name, status, outputs, resources } = [...this.stacks.values()].find(({ id }) => id === input.StackName);
    if (operation === "ListStackResources") {
      const StackResourceSummaries = [...resources.keys()].map((LogicalResourceId) => ({ LogicalResourceId }));
      return queryReply(operation, { StackResourceSummaries });
    }
    const Outputs = Object.entries(outputs).map(([OutputKey, OutputValue]) => ({ OutputKey, OutputValue }));
    return queryReply(operation, { Stacks: [{ StackName: name, StackStatus: status, Outputs }] });
  }
}

export class IamRoles {
  parse = queryProtocol.parse;
  formatError = queryProtocol.formatError;
  /** The services that have their role. Clear it for a new account. */
  serviceLinked = new Set(["ecs.amazonaws.com"]);

  handle({ operation, input: { AWSServiceName: service }, require }) {
    const role = `arn:aws:iam::${ACCOUNT}:role/aws-service-role/${service}/AWSServiceRoleForECS`;
    require(`iam:${operation}`, role, { "iam:AWSServiceName": service });
    if (this.serviceLinked.has(service)) {
      throw new AwsError("InvalidInput", "Service role name AWSServiceRoleForECS has been taken in this account.");
    }
    this.serviceLinked.add(service);
    return queryReply(operation, { Role: { Arn: role } });
  }
}

export class PrefixLists {
  parse = queryProtocol.parse;
  ids = { "com.amazonaws.global.cloudfront.origin-facing": "pl-4fa04526" };

  handle({ operation, input, require }) {
    require(`ec2:${operation}`);
    const prefixListSet = [this.ids[input["Filter.1.Value.1"]] ?? []].flat().map((prefixListId) => ({ prefixListId }));
    return xmlReply({ [`${operation}Response`]: { prefixListSet } }, 200, "item");
  }
}
