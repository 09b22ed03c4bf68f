import { OpenAPIHono, type RouteConfig, z } from "@hono/zod-openapi";
import { HTTPException } from "hono/http-exception";
import type { Env } from "../../core/context.ts";

export type Api = OpenAPIHono<Env>;

/** By the name of the parameter, or the dotted path of the body's field. */
type FieldErrors = Record<string, string[]>;

export const errorSchema = z
  .object({
    message: z.string(),
    errors: z.record(z.string(), z.array(z.string())).optional().describe("What is wrong with each field."),
    code: z.string().optional().describe("Why it was refused, such as `allowance` or `name_taken`."),
    reference: z.string().optional().describe("Finds the cause in the events and in the server's log."),
  })
  .openapi("Error");

const MEANINGS = {
  400: "The body is not JSON.",
  401: "No valid login.",
  403: "The caller lacks the right.",
  404: "No such record.",
  409: "The request conflicts with what runs now.",
  413: "The body is larger than 1 MB.",
  415: "The body is not sent as application/json.",
  422: "A parameter or a field is not valid.",
  429: "Too much is under way. Try again later.",
  503: "The store or the back end cannot be reached.",
};

type ErrorStatus = keyof typeof MEANINGS;

/** Ends a request with the API's error body. */
export class ApiError extends HTTPException {
  /** A reason that scripts can match on. */
  code?: string;

  constructor(
    status: ErrorStatus,
    message: string,
    readonly errors?: FieldErrors,
  ) {
    super(status, { message });
  }
}

export function invalid(errors: FieldErrors): ApiError {
  const summary = Object.entries(errors).map(([field, messages]) => `${field}: ${messages[0]}`);
  return new ApiError(422, summary.slice(0, 3).join(" "), errors);
}

function fieldErrors({ issues }: z.ZodError): FieldErrors {
  const errors = new Map<string, string[]>();
  const add = (path: PropertyKey[], message: string): void => {
    const field = path.join(".") || "body";
    errors.set(field, [...(errors.get(field) ?? []), message.replace(/\.?$/, ".")]);
  };
  for (const issue of issues) {
    if (issue.code !== "unrecognized_keys") add(issue.path, issue.message);
    else for (const key of issue.keys) add([...issue.path, key], issue.message);
  }
  return Object.fromEntries(errors);
}

/** Refuses unknown keys, so that a misspelt filter cannot pass for no filter. */
export function strictSchema<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = `Not known here. Use ${Object.keys(shape).join(", ")}.`;
  return z.strictObject(shape, { error: ({ code }) => (code === "unrecognized_keys" ? known : undefined) });
}

/** A router whose requests are checked against their routes' schemas. */
export function createApi(): Api {
  return new OpenAPIHono<Env>({
    defaultHook: (result) => {
      if (!result.success) throw invalid(fieldErrors(result.error));
    },
  });
}

interface JsonContent<Schema> {
  description: string;
  content: { "application/json": { schema: Schema } };
}

export function json<Schema extends z.ZodType>(schema: Schema, description: string): JsonContent<Schema> {
  return { description, content: { "application/json": { schema } } };
}

/** A reply that holds one record. */
export const recordResponse = <Schema extends z.ZodType>(
  data: Schema,
  description: string,
): JsonContent<z.ZodObject<{ data: Schema }>> => json(z.object({ data }), description);

/** The error replies of every route, and `more`. */
export function errorReplies(...more: ErrorStatus[]): RouteConfig["responses"] {
  const statuses: ErrorStatus[] = [401, 403, 422, 503, ...more];
  return Object.fromEntries(statuses.map((status) => [status, json(errorSchema, MEANINGS[status])]));
}

export const timestamp = z.iso.datetime();

export function isoTime(at: number): string;
export function isoTime(at: number | undefined): string | null;
export function isoTime(at: number | undefined): string | null {
  return at === undefined ? null : new Date(at).toISOString();
}
