import { EventEmitter, once } from "node:events";
import { createServer } from "node:http";

export const ACCOUNT = "123456789012";
export const REGION = "eu-west-1";

export const arnOf = (service, resource) => `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;

/** Thrown by a service. `fields` go into the reply beside the message. */
export class AwsError extends Error {
  constructor(code, message, status = 400, fields = {}) {
    super(message);
    Object.assign(this, { code, status, fields });
  }
}

export const throttled = () => new AwsError("ThrottlingException", "Rate exceeded");

export const jsonReply = (value, status = 200, headers = {}) => ({
  status,
  headers: { "content-type": "application/x-amz-json-1.1", ...headers },
  body: JSON.stringify(value ?? {}),
});

const jsonError = ({ code, message, status, fields }) =>
  jsonReply({ __type: code, message, ...fields }, status, { "x-amzn-errortype": code });

/** A service of the JSON protocol. `operations` maps each name to `(input, call) => output`. */
export function jsonService(operations) {
  return {
    parse: ({ headers, body }) => ({
      operation: headers["x-amz-target"].split(".").at(-1),
      input: JSON.parse(body.toString() || "{}"),
    }),
    async handle(call) {
      if (!operations[call.operation]) throw new AwsError("UnknownOperationException", call.operation);
      return jsonReply(await operations[call.operation](call.input, call));
    },
  };
}

/**
 * One endpoint for every AWS service, spoken to by the real SDK clients. The service and the caller are read from
 * the request's signature, which is not verified.
 */
export class AwsMock {
  /** Every call, as `{ caller, service, operation, input, error }`. */
  calls = [];
  /** Every refusal by `authorize`, as it was asked. */
  denials = [];
  /** Emits `event` with each EventBridge envelope. */
  events = new EventEmitter();
  /** Replace it to enforce IAM. `caller` is a name given to `credentialsFor`, or the ARN of a task's role. */
  authorize = (_question: { caller; action; resource; context }) => true;

  #services = new Map();
  #callers = new Map();
  #faults = new Set();
  #server = createServer((request, response) => this.#serve(request, response));

  static async start() {
    const aws = new AwsMock();
    await once(aws.#server.listen(0, "127.0.0.1"), "listening");
    aws.url = `http://127.0.0.1:${aws.#server.address().port}`;
    return aws;
  }

  /**
   * Adds a service under its signing name, such as `ecs` or `lambda`, and returns it. It has
   * - `parse({ method, url, headers, body })`, giving `{ operation, input }`;
   * - `handle(call)`, giving `{ status, headers, body }`. `call.require(action, resource, context)` asks `authorize`;
   * - optionally `formatError(error)`, where errors are not JSON, and `close()`.
   */
  register(name, service) {
    this.#services.set(name, service);
    return service;
  }

  service(name) {
    return this.#services.get(name);
  }

  credentialsFor(caller) {
    const accessKeyId = `STANDIN${String(this.#callers.size).padStart(13, "0")}`;
    this.#callers.set(accessKeyId, caller);
    return { accessKeyId, secretAccessKey: "mock" };
  }

  /** The variables that point a process's SDK clients here. */
  envFor(caller) {
    const { accessKeyId, secretAccessKey } = this.credentialsFor(caller);
    return {
      AWS_ENDPOINT_URL: this.url,
      AWS_REGION: REGION,
      AWS_ACCESS_KEY_ID: accessKeyId,
      AWS_SECRET_ACCESS_KEY: secretAccessKey,
      AWS_EC2_METADATA_DISABLED: "true",
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
    };
  }

  /** Throws unless `caller` may do this. */
  require(caller, action, resource = "*", context = {}) {
    const question = { caller, action, resource, context };
    if (this.authorize(question)) return;
    this.denials.push(question);
    const message = `User: ${caller} is not authorized to perform: ${action} on resource: ${resource}`;
    throw new AwsError("AccessDeniedException", message, 403);
  }

  /**
   * Spoils the next `times` calls of an operation, and returns a function that ends the fault early. `error` is
   * returned instead of acting; `loseReply` acts, then drops the connection; `before(call)` is awaited first.
   */
  inject(operation, { times = 1, ...effect }) {
    const fault = { operation, times, ...effect };
    this.#faults.add(fault);
    return () => this.#faults.delete(fault);
  }

  callsOf(operation) {
    return this.calls.filter((call) => call.operation === operation);
  }

  async close() {
    await Promise.all([...this.#services.values()].map((service) => service.close?.()));
    this.#server.closeAllConnections();
    this.#server.close();
  }

  async #serve(request, response) {
    // A presigned address has it in its query.
    const signature = request.headers.authorization ?? request.url.replaceAll("%2F", "/");
    const [, accessKeyId, name] = /Credential=([^/]+)\/\d+\/[^/]+\/([^/]+)\//.exec(signature) ?? [];
    const service = this.#services.get(name);
    const call = { caller: this.#callers.get(accessKeyId), service: name };
    let reply: { status; headers; body };
    try {
      const body = Buffer.concat(await request.toArray());
      if (!service) throw new AwsError("UnknownServiceException", `No service is registered as ${name}.`, 404);
      if (call.caller === undefined) throw new AwsError("UnrecognizedClientException", "Unknown access key.", 403);
      const raw = { method: request.method, url: new URL(request.url, this.url), headers: request.headers, body };
      this.calls.push(Object.assign(call, service.parse(raw)));
      const fault = this.#takeFault(call.operation);
      await fault?.before?.(call);
      if (fault?.error) throw fault.error;
      reply = await service.handle({ ...call, raw, require: (...question) => this.require(call.caller, ...question) });
      if (fault?.loseReply) return response.destroy();
    } catch (thrown) {
      const error = thrown instanceof AwsError ? thrown : new AwsError("MockFailure", thrown.stack);
      call.error = error.code;
      reply = (service?.formatError ?? jsonError)(error);
    }
    response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
  }

  #takeFault(operation) {
    const fault = [...this.#faults].find((candidate) => candidate.operation === operation);
    if (fault && --fault.times <= 0) this.#faults.delete(fault);
    return fault;
  }
}
