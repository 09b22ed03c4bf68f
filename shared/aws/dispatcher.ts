import { InvokeCommand, LambdaClient } from "@aws-sdk/client-lambda";
import { clientSettings } from "../base/aws-clients.ts";
import type { Dispatch } from "../lifecycle/core/context.ts";
import { deployedVariable, type FunctionName, functionName, variables } from "./constants.ts";

/** Calls this deployment's functions. Resolves once Lambda has queued the call. */
export function lambdaInvoker(): (name: FunctionName, event: object) => Promise<void> {
  const client = new LambdaClient(clientSettings);
  const prefix = deployedVariable(variables.functionPrefix);
  return async (name, event) => {
    const FunctionName = functionName(prefix, name);
    await client.send(new InvokeCommand({ FunctionName, InvocationType: "Event", Payload: JSON.stringify(event) }));
  };
}

/** Hands work to the Lambdas, which are sent only an id. */
export function lambdaDispatcher(): Dispatch {
  const invoke = lambdaInvoker();
  return { launch: (id) => invoke("launch", { id }), stop: (id) => invoke("stop", { id }) };
}
