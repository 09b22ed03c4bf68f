import { randomBytes } from "node:crypto";
import { describeError } from "../../shared/base/errors.ts";
import { pause, SECOND } from "../../shared/base/time.ts";
import type { Progress } from "../web/api/progress.ts";
import { type Credentials, signIn } from "./sign-in.ts";
import { smokeFailure, Visitor } from "./visitor.ts";

export interface SmokeOptions extends Credentials {
  app?: string;
  /** In seconds. */
  timeout: number;
}

interface Started {
  id: string;
  specId: string;
  runtimeValues: { SHINYPROXY_PUBLIC_PATH: string };
}

/** One pass through an instance's life. It does not sign out, which would stop the user's other apps. */
class SmokeTest {
  started: Started | undefined;

  constructor(
    private readonly visitor: Visitor,
    private readonly options: SmokeOptions,
  ) {}

  async start(): Promise<string> {
    this.started = await this.requestStart();
    const { status, end } = await this.waitWhile(["New"]);
    if (status === "Up") return this.started.specId;
    const { message = end?.message ?? "It was stopped.", remedy, logTail = [] } = end?.details ?? {};
    const output = logTail.slice(-10).map((line) => `\n    ${line}`);
    throw smokeFailure([`"${this.started.specId}" did not start.`, message, remedy].join(" ").trim() + output.join(""));
  }

  async load(): Promise<string> {
    const response = await this.visitor.fetch(this.started?.runtimeValues.SHINYPROXY_PUBLIC_PATH ?? "");
    const { byteLength } = await response.arrayBuffer();
    if (response.status >= 400) throw smokeFailure(`The app's first page answered ${response.status}.`);
    return `status ${response.status}, ${byteLength} bytes`;
  }

  async stop(): Promise<string> {
    if (["New", "Up"].includes((await this.progress()).status)) {
      await this.visitor.call("PUT", `api/proxy/${this.started?.id}/status`, { status: "Stopping" });
    }
    await this.waitWhile(["New", "Up", "Stopping"]);
    return "";
  }

  /** An entry that is only a link, or that needs parameters, refuses. The next is then tried. */
  private async requestStart(): Promise<Started> {
    const { app } = this.options;
    const apps = app ? [{ id: app }] : await this.visitor.call<Array<{ id: string }>>("GET", "api/proxyspec");
    const name = `smoke-${randomBytes(4).toString("hex")}`;
    const refusals: string[] = [];
    for (const { id } of apps) {
      try {
        return await this.visitor.call<Started>("POST", `app_i/${encodeURIComponent(id)}/${name}`);
      } catch (error) {
        refusals.push(describeError(error));
      }
    }
    throw smokeFailure(refusals[0] ?? "This user may use no app.", "Choose with --app and --user.");
  }

  private progress(): Promise<Progress> {
    return this.visitor.call("GET", `api/proxy/${this.started?.id}/progress`);
  }

  private async waitWhile(statuses: string[]): Promise<Progress> {
    const { timeout } = this.options;
    for (const begun = Date.now(); ; await pause(Math.min(50 + (Date.now() - begun) / 20, SECOND))) {
      const progress = await this.progress();
      if (!statuses.includes(progress.status)) return progress;
      if (Date.now() - begun > timeout * SECOND) {
        const state = progress.status === "New" ? progress.phase : progress.status.toLowerCase();
        throw smokeFailure(`The app is still ${state} after ${timeout} s.`, "Allow more with --timeout.");
      }
    }
  }
}

/** Prints a line for each step, and resolves with whether all passed. An app that was started is always stopped. */
export async function smokeTest(url: URL, options: SmokeOptions, print: (line: string) => void): Promise<boolean> {
  const step = async (name: string, work: () => Promise<string>): Promise<boolean> => {
    const begun = performance.now();
    const [outcome, note] = await work().then(
      (note) => ["ok", note] as const,
      (error) => ["FAILED", describeError(error)] as const,
    );
    const took = `${((performance.now() - begun) / SECOND).toFixed(2)} s`;
    print(`${outcome.padEnd(7)}${name.padEnd(8)}${took.padStart(9)}  ${note}`.trimEnd());
    return outcome === "ok";
  };
  const visitor = new Visitor(url, options.token);
  const test = new SmokeTest(visitor, options);
  const used =
    (await step("sign in", () => signIn(visitor, options))) &&
    (await step("start", () => test.start())) &&
    (await step("load", () => test.load()));
  const stopped = test.started !== undefined && (await step("stop", () => test.stop()));
  return used && stopped;
}
