import { encodeInSlices } from "../../../shared/base/slices.ts";
import type { Ctx } from "./context.ts";

function* texts(rows: readonly object[], before: string, after: string): Generator<string> {
  yield `${before}[`;
  for (const [index, row] of rows.entries()) yield (index > 0 ? "," : "") + JSON.stringify(row);
  yield `]${after}`;
}

/** As `c.json(rows)`, or with an envelope as `c.json({ ...envelope, data: rows })`, for a list that may be long. */
export async function longJson(c: Ctx, rows: readonly object[], envelope?: object): Promise<Response> {
  const before = envelope ? JSON.stringify({ ...envelope, data: [] }).slice(0, -"[]}".length) : "";
  const body = await encodeInSlices(texts(rows, before, envelope ? "}" : ""));
  return c.body(body, 200, { "Content-Type": "application/json" });
}
