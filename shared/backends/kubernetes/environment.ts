import type { V1EnvVar } from "@kubernetes/client-node";
import type { ContainerSpec } from "../backend.ts";
import { invalidDocument } from "./documents.ts";

const REFERENCE = /^secretKeyRef:/i;

export const secretNameOf = (id: string): string => `sp-env-${id}`;

/** Kubernetes replaces `$(NAME)` and `$$`. That is for what the operator wrote, not for a user's name or a token. */
export function expandingOnlyIfWritten(value: string, written: string): string {
  return written.includes("$(") ? value : value.replace(/\$(?=[$(])/g, "$$$$");
}

/** The container's variables, and the content of the Secret that some of them refer to. */
export function environmentOf(spec: ContainerSpec): { env: V1EnvVar[]; secrets: Record<string, string> } {
  const configured = spec.unresolvedApp.containerEnv;
  const secrets: Record<string, string> = {};
  const env = Object.entries(spec.env).map(([name, value]): V1EnvVar => {
    // What is in neither place comes from the operator's `container-env-file`.
    const written = configured[name] ?? (name.startsWith("SHINYPROXY_") || !spec.app.containerEnvFile ? "" : value);
    // A user must not be able to name a secret through a parameter, a claim or their own name.
    if (REFERENCE.test(value) && /secretKeyRef/i.test(written)) return secretReference(name, value);
    if (!spec.secretEnv.includes(name) || written.includes("$(")) {
      return { name, value: expandingOnlyIfWritten(value, written) };
    }
    const key = name.replace(/[^\w-]/g, (character) => `.${character.charCodeAt(0)}.`);
    secrets[key] = value;
    return { name, valueFrom: { secretKeyRef: { name: secretNameOf(spec.id), key } } };
  });
  return { env, secrets };
}

function secretReference(name: string, value: string): V1EnvVar {
  const [, secret, key, ...rest] = value.split(":");
  if (!secret || !key || rest.length > 0)
    throw invalidDocument(`container-env.${name}`, "must be secretKeyRef:NAME:KEY");
  return { name, valueFrom: { secretKeyRef: { name: secret, key } } };
}
