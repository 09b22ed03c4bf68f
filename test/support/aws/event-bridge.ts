import { randomUUID } from "node:crypto";

function matches(pattern, value) {
  if (!Array.isArray(pattern)) return Object.entries(pattern).every(([key, inner]) => matches(inner, value?.[key]));
  return pattern.some((wanted) => (wanted.prefix ? value?.startsWith(wanted.prefix) : wanted === value));
}

/** EventBridge's rules, with Lambda targets. To lose, repeat or delay events, see `Lambda.deliveries`. */
export class EventBridge {
  /** How long a minute of a schedule takes. With `Infinity`, schedules fire only on `tick`. */
  minuteMs = 2000;
  #rules = new Map();
  #timer = undefined;

  constructor(aws, lambda) {
    this.lambda = lambda;
    aws.events.on("event", (event) =>
      this.#fire(event, (rule) => rule.EventPattern && matches(rule.EventPattern, event)),
    );
  }

  /** From the properties of an `AWS::Events::Rule`. */
  put(arn, rule) {
    if (rule.ScheduleExpression && rule.ScheduleExpression !== "rate(1 minute)") {
      throw new Error(`The mock does not know the schedule ${rule.ScheduleExpression}.`);
    }
    this.#rules.set(arn, rule);
    this.#timer ??= this.#keepTime();
  }

  remove(arn) {
    this.#rules.delete(arn);
  }

  /** A minute has passed. */
  tick() {
    const event = { id: randomUUID(), source: "aws.events", "detail-type": "Scheduled Event", detail: {} };
    this.#fire(event, (rule) => rule.ScheduleExpression);
  }

  close() {
    clearInterval(this.#timer);
    this.#rules.clear();
  }

  #keepTime() {
    let last = Date.now();
    return setInterval(() => {
      // The clock stands still during a scheduled run, or a short minute would pile them up on a slow machine.
      if (this.lambda.runs.some(({ event, done }) => event.source === "aws.events" && !done)) last = Date.now();
      if (Date.now() - last < this.minuteMs) return;
      last = Date.now();
      this.tick();
    }, 50);
  }

  /** A target that does not admit the rule is never called, and nobody is told. */
  #fire(event, applies) {
    for (const [arn, rule] of this.#rules) {
      if (rule.State !== "ENABLED" || !applies(rule)) continue;
      for (const { Arn } of rule.Targets) if (this.lambda.find(Arn).callers.has(arn)) this.lambda.queue(Arn, event);
    }
  }
}
