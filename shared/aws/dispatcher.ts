import { InvokeCommand, LambdaClient } from "@aws-sdk/client-lambda";
import { clientSettings } from "../base/aws-clients.ts";
import type { Dispatch } from "../lifecycle/core/context.ts";
import { deployedVariable, type FunctionName, functionName, variables } from "./constants.ts";

/** Hands work to the Lambdas, which are sent only an id. Resolves once Lambda has queued the call. */
export function lambdaDispatcher(): Dispatch {
  const client = new LambdaClient(clientSettings);
  const prefix = deployedVariable(variables.functionPrefix);
  const invoke = async (name: FunctionName, id: string): Promise<void> => {
    const FunctionName = functionName(prefix, name);
    await client.send(new InvokeCommand({ FunctionName, InvocationType: "Event", Payload: JSON.stringify({ id }) }));
  };
  return { launch: (id) => invoke("launch", id), stop: (id) => invoke("stop", id) };
}
