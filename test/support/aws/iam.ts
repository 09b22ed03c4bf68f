export const LEADING_KEYS = "dynamodb:LeadingKeys";

const many = (value) => [value ?? []].flat();

const globs = new Map();

function like(pattern, value) {
  if (!globs.has(pattern)) {
    const escaped = pattern.replace(/[.+^${}()|[\]\\]/g, "\\$&");
    globs.set(pattern, new RegExp(`^${escaped.replaceAll("*", ".*").replaceAll("?", ".")}$`, "s"));
  }
  return globs.get(pattern).test(value);
}

const operators = {
  StringEquals: (wanted, value) => wanted === value,
  "ForAllValues:StringEquals": (wanted, values) => values.every((value) => value === wanted),
  StringLike: like,
  ArnEquals: like,
  ArnLike: like,
};

function holds(conditions = {}, context = {}) {
  return Object.entries(conditions).every(([operator, tests]) => {
    if (!operators[operator]) throw new Error(`The mock does not know the condition ${operator}.`);
    return Object.entries(tests).every(
      ([key, wanted]) => key in context && many(wanted).some((one) => operators[operator](one, context[key])),
    );
  });
}

const names = (patterns, value, form = "toString") => many(patterns).some((one) => like(one[form](), value[form]()));

function decide(policies, { action, resource, context }) {
  const effects = policies
    .flatMap(({ Statement }) => many(Statement))
    .filter(({ Action, NotAction }) => names(Action ?? NotAction, action, "toLowerCase") === !NotAction)
    .filter(({ Resource, NotResource }) => names(Resource ?? NotResource, resource) === !NotResource)
    .filter(({ Condition }) => holds(Condition, context))
    .map(({ Effect }) => Effect);
  return effects.includes("Allow") && !effects.includes("Deny");
}

/** Identity policies, as IAM evaluates them: nothing is allowed unless a statement says so, and a denial wins. */
export class Iam {
  #policies = new Map();
  #version = 0;
  #decisions = new Map();

  /** Adds a policy, or replaces the one of that name. */
  put(name, roleArns, document) {
    this.#policies.set(name, { roleArns, document, text: JSON.stringify(document), version: ++this.#version });
  }

  remove(name) {
    this.#policies.delete(name);
  }

  /** Each different question so far, with the `policies` that its caller had then, and whether it was `allowed`. */
  get decisions() {
    return [...this.#decisions.values()];
  }

  allows = ({ caller, action, resource = "*", context: all = {} }) => {
    const own = [...this.#policies.values()].filter(({ roleArns }) => roleArns.includes(caller));
    // Otherwise each item that is read would be a question of its own.
    const matters = ([name]) => name !== LEADING_KEYS || own.some(({ text }) => text.includes(name));
    const context = Object.fromEntries(Object.entries(all).filter(matters));
    const key = JSON.stringify([caller, action, resource, context, own.map(({ version }) => version)]);
    if (!this.#decisions.has(key)) {
      const question = { caller, action, resource, context, policies: own.map(({ document }) => document) };
      this.#decisions.set(key, { ...question, allowed: decide(question.policies, question) });
    }
    return this.#decisions.get(key).allowed;
  };
}
