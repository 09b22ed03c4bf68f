import type { Liquid } from "liquidjs";
import { giveWay } from "../../../shared/base/slices.ts";

/** About ten cards of the app list. */
const STEPS_PER_BATCH = 5000;

const isGenerator = (value: unknown): value is Generator =>
  typeof (value as Generator | undefined)?.next === "function" && typeof (value as Generator).throw === "function";

/**
 * As `renderFileSync`, for a page that may list thousands of apps. Liquid renders with generators, each of which yields
 * others and expects their results. Its own `renderFile` runs them without ever letting a request in.
 */
export async function renderInSlices(engine: Liquid, name: string, globals: object): Promise<string> {
  const stack: Iterator<unknown>[] = [engine._renderFile(name, {}, { globals, sync: true })];
  let value: unknown;
  let hasThrown = false;
  for (let steps = 1, top = stack.at(-1); top; steps++, top = stack.at(-1)) {
    if (steps % STEPS_PER_BATCH === 0) await giveWay();
    try {
      const step: IteratorResult<unknown> = hasThrown ? (top as Generator).throw(value) : top.next(value);
      hasThrown = false;
      value = step.value;
      if (step.done) stack.pop();
      if (isGenerator(value)) stack.push(value);
    } catch (error) {
      hasThrown = true;
      value = error;
      stack.pop();
    }
  }
  if (hasThrown) throw value;
  return value as string;
}
