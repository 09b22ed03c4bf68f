import { fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { packagePath } from "../../../shared/base/package-path.ts";
import { AwsError, arnOf } from "./server.ts";

const runtime = packagePath("test/support/aws/lambda-runtime.mjs");
const MAX_ASYNC_PAYLOAD = 1024 * 1024;

/** A process that runs a function's bundle. Unlike Lambda's, it takes several events at once and is never frozen. */
class Environment {
  #waiting = new Map();

  constructor({ folder, env, onLine }) {
    this.child = fork(runtime, { cwd: folder, env, execArgv: [], stdio: ["ignore", "pipe", "pipe", "ipc"] });
    for (const input of [this.child.stdout, this.child.stderr]) createInterface({ input }).on("line", onLine);
    this.child.on("message", ({ id, error }) => this.#waiting.get(id)(error));
    this.exited = new Promise((resolve) => this.child.on("close", resolve));
    this.exited.then(() => {
      for (const finish of this.#waiting.values()) finish("Runtime exited");
    });
  }

  get alive() {
    return this.child.connected && !this.child.killed;
  }

  /** Resolves with the error's text, if there was one. */
  run(event, timeoutMs) {
    const id = randomUUID();
    const timer = setTimeout(() => this.kill(), timeoutMs);
    return new Promise((resolve) => {
      this.#waiting.set(id, resolve);
      this.child.send({ id, event }, () => {});
    }).finally(() => {
      clearTimeout(timer);
      this.#waiting.delete(id);
    });
  }

  kill() {
    this.child.kill("SIGKILL");
    return this.exited;
  }
}

/** Lambda. Set the public fields to shape it. */
export class Lambda {
  functions = new Map();
  /** Every run, as `{ name, event, done, error }`. */
  runs = [];
  /** How many processes share the events of a function, by the last part of its name. The default is one. */
  processes = {};
  /** When a queued event runs, as delays in ms: `[]` loses it, and `[0, 0]` runs it twice. */
  deliveries = (_name, _event) => [0];
  /** Lambda waits a minute before it runs a failed event again. */
  retryDelayMs = 500;
  #closing = new AbortController();

  constructor(aws, onLine) {
    Object.assign(this, { aws, onLine });
    setMaxListeners(0, this.#closing.signal);
  }

  /** From the properties of an `AWS::Lambda::Function`. `folder` holds its code. */
  put({ FunctionName: name, Handler, Role, Timeout, Environment: { Variables } }, folder) {
    if (!/^[\w-]{1,64}$/.test(name) || JSON.stringify(Variables).length > 4096)
      throw new Error(`${name} is not valid.`);
    const previous = this.functions.get(name);
    const env = { ...Variables, ...this.aws.envFor(Role), _HANDLER: Handler, TMPDIR: this.tmpdir };
    const short = Handler.split(".")[0];
    const settings = { short, role: Role, folder, env, timeoutMs: Timeout * 1000, environments: [], turn: 0 };
    this.functions.set(name, { retries: 2, callers: new Set(), ...previous, ...settings });
    for (const environment of previous?.environments ?? []) environment.kill();
    return arnOf("lambda", `function:${name}`);
  }

  /** By name, by ARN, or by the name of its handler's file. */
  find(name) {
    const found =
      this.functions.get(name.split(":").at(-1)) ?? [...this.functions.values()].find((f) => f.short === name);
    if (!found) throw new AwsError("ResourceNotFoundException", `Function not found: ${name}`, 404);
    return found;
  }

  /** Runs an event now, and resolves with the error's text if there was one. */
  async run(name, event) {
    const fn = this.find(name);
    const slot = fn.turn++ % (this.processes[fn.short] ?? 1);
    if (!fn.environments[slot]?.alive) {
      fn.environments[slot] = new Environment({ ...fn, onLine: (line) => this.onLine(`${fn.short}: ${line}`) });
    }
    const run = { name: fn.short, event, done: false, error: undefined };
    this.runs.push(run);
    run.error = await fn.environments[slot].run(event, fn.timeoutMs);
    run.done = true;
    if (run.error) this.onLine(`${fn.short}: ${run.error}`);
    return run.error;
  }

  /** An asynchronous invocation. */
  queue(name, event) {
    const { short, retries } = this.find(name);
    const { signal } = this.#closing;
    const deliver = async (delay, retriesLeft) => {
      await sleep(delay, undefined, { signal });
      if ((await this.run(name, event)) && retriesLeft > 0) await deliver(this.retryDelayMs, retriesLeft - 1);
    };
    for (const delay of this.deliveries(short, event)) {
      deliver(delay, retries).catch((error) => signal.aborted || Promise.reject(error));
    }
  }

  /** Ends a function's processes, in the middle of whatever they are doing. */
  kill(name) {
    return Promise.all(this.find(name).environments.map((environment) => environment.kill()));
  }

  parse({ url, body }) {
    const name = decodeURIComponent(url.pathname.split("/")[3]);
    return { operation: "Invoke", input: { name, event: JSON.parse(body.toString() || "{}") } };
  }

  handle({ input: { name, event }, raw, require }) {
    require("lambda:InvokeFunction", arnOf("lambda", `function:${name}`));
    if (raw.headers["x-amz-invocation-type"] !== "Event") throw new AwsError("MockFailure", "Only queued calls.");
    if (raw.body.length > MAX_ASYNC_PAYLOAD) throw new AwsError("RequestTooLargeException", "Too large.", 413);
    this.queue(name, event);
    return { status: 202 };
  }

  close() {
    this.#closing.abort();
    return Promise.all([...this.functions.keys()].map((name) => this.kill(name)));
  }
}
