import { z } from "@hono/zod-openapi";
import { encodeInSlices, mapInSlices } from "../../../../shared/base/slices.ts";
import type { Ctx } from "../../core/context.ts";
import { longJson } from "../../core/long-json.ts";
import { type Api, errorReplies, json, strictSchema } from "./api.ts";
import { csvLines } from "./csv.ts";
import { ID_SEARCH_LENGTH, type Page, pageOf, type Row, type Selection, select } from "./select.ts";

export interface Include<R> {
  schema: z.ZodType;
  /** One value for each row. */
  load(c: Ctx, rows: R[]): unknown[] | Promise<unknown[]>;
}

/** A list that can be filtered, sorted, paged and exported. `serveList` makes its routes. */
interface List<Schema extends z.ZodObject, Extra extends z.ZodRawShape = Record<never, never>> {
  /** Such as `/instances`. */
  path: string;
  /** Those of a list that belongs to one record, which is answered with 404 when it is missing. */
  params?: z.ZodObject;
  /** Such as `instances`, to complete "List …". */
  what: string;
  /** Each field can be filtered and sorted by. */
  row: Schema;
  /** The fields that `search` looks in, each with `^` before it if it is a random id. */
  searched?: ReadonlyArray<`${"" | "^"}${keyof z.output<Schema> & string}`>;
  includes?: Record<string, Include<z.output<Schema>>>;
  /** Query parameters of its own. */
  query?: Extra;
  /** Every row, in the default order. `filter` is only a hint of what will be kept. */
  load(c: Ctx, query: z.output<z.ZodObject<Extra>>, filter: Record<string, string[]>): Promise<z.output<Schema>[]>;
}

type AnyList = List<z.ZodObject, z.ZodRawShape>;

const DEFAULT_PAGE_SIZE = 100;

const values = (sent: unknown): string[] => (sent === undefined ? [] : [sent].flat().map(String));
const names = (sent: unknown): string[] => values(sent).flatMap((text) => text.split(",").filter(Boolean));

/** A parameter that may be repeated. */
const several = (description: string): z.ZodType =>
  z
    .union([z.string(), z.array(z.string())])
    .optional()
    .openapi({ type: "string", description });

const severalOf = (allowed: string[], description: string, prefix = /^/): z.ZodType =>
  several(description).refine(
    (sent) => names(sent).every((name) => allowed.includes(name.replace(prefix, ""))),
    `Use ${allowed.join(", ")}`,
  );

function searchDescription(searched: readonly string[]): string {
  const ids = searched.filter((field) => field.startsWith("^")).map((field) => field.slice(1));
  const words = `Words to find in ${searched.filter((field) => !field.startsWith("^")).join(", ")}.`;
  return ids.length > 0
    ? `${words} ${ID_SEARCH_LENGTH} characters or more also find the start of ${ids.join(", ")}.`
    : words;
}

function selectionParameters({ row, searched, includes, query }: AnyList): z.ZodRawShape {
  const fields = Object.keys(row.shape);
  const included = Object.keys(includes ?? {});
  const filter = "Values, separated by commas. `!` before one excludes it, `~` matches a part, and `!~` excludes that.";
  return {
    ...query,
    ...Object.fromEntries(fields.map((field) => [`filter[${field}]`, several(filter)])),
    ...(searched && {
      search: z.string().optional().describe(searchDescription(searched)),
    }),
    sort: severalOf(fields, "Fields, separated by commas. `-` before one sorts descending.", /^-/),
    ...(includes && { include: severalOf(included, `Adds to each record: ${included.join(", ")}.`) }),
  };
}

const pageParameters = {
  "page[size]": z.coerce.number().int().min(1).max(1000).optional().describe("Records on a page. The default is 100."),
  "page[number]": z.coerce.number().int().min(1).max(1e9).optional().describe("The first page is 1."),
  "page[omit]": z
    .enum(["true", "TRUE", "True", "1", "false", "FALSE", "False", "0"])
    .optional()
    .describe("True gives every record, without `meta` and `links`."),
};

const paging = {
  meta: z.object({ total: z.int(), page_size: z.int(), page_number: z.int(), page_count: z.int() }).optional(),
  links: z.object({ previous: z.string().nullable(), next: z.string().nullable() }).optional(),
};

async function selected(c: Ctx, list: AnyList, query: Row): Promise<Row[]> {
  const filter: Selection["filter"] = {};
  for (const field of Object.keys(list.row.shape)) {
    if (query[`filter[${field}]`] !== undefined) filter[field] = values(query[`filter[${field}]`]);
  }
  const selection = { filter, search: values(query.search)[0], searched: list.searched, sort: names(query.sort) };
  return select(await list.load(c, query, filter), selection);
}

async function withIncludes(c: Ctx, { includes = {} }: AnyList, rows: Row[], query: Row): Promise<Row[]> {
  let extended = rows;
  for (const name of new Set(names(query.include))) {
    const loaded = (await includes[name]?.load(c, rows)) ?? [];
    extended = await mapInSlices(extended, (row, index) => ({ ...row, [name]: loaded[index] ?? null }));
  }
  return extended;
}

/** The address of this request for another page, without the host, which a proxy in front may have changed. */
export function pageLink(c: Ctx, parameter: string, number: number, { count }: Page<unknown>): string | null {
  if (number < 1 || number > count) return null;
  const url = new URL(c.req.url);
  url.searchParams.set(parameter, String(number));
  return url.pathname + url.search;
}

function requestedPage(rows: Row[], query: Row, byDefault: boolean): Page<Row> | undefined {
  const { "page[size]": size, "page[number]": number, "page[omit]": omit } = query;
  if (/^(true|1)$/i.test(String(omit)) || !(byDefault || size || number)) return undefined;
  return pageOf(rows, Number(size ?? DEFAULT_PAGE_SIZE), Number(number ?? 1));
}

async function sendList(c: Ctx, list: AnyList, query: Row): Promise<Response> {
  const rows = await selected(c, list, query);
  const page = requestedPage(rows, query, true);
  const data = await withIncludes(c, list, page?.rows ?? rows, query);
  if (!page) return longJson(c, data, {});
  const link = (step: number): string | null => pageLink(c, "page[number]", page.number + step, page);
  return c.json({
    data,
    meta: { total: page.total, page_size: page.size, page_number: page.number, page_count: page.count },
    links: { previous: link(-1), next: link(1) },
  });
}

async function sendExport(c: Ctx, list: AnyList, query: Row): Promise<Response> {
  const rows = await selected(c, list, query);
  const data = await withIncludes(c, list, requestedPage(rows, query, false)?.rows ?? rows, query);
  const name = list.path.replace(/\/\{\w+\}/g, "").replaceAll("/", "-");
  c.header("Content-Disposition", `attachment; filename="berth${name}.${query.format}"`);
  if (query.format === "json") return longJson(c, data);
  const columns = [...Object.keys(list.row.shape), ...new Set(names(query.include))];
  return c.body(await encodeInSlices(csvLines(columns, data)), 200, { "Content-Type": "text/csv; charset=utf-8" });
}

/** Adds `GET path` and `GET path/export`. Call it before adding `path/{id}`. */
export function serveList<Schema extends z.ZodObject, Extra extends z.ZodRawShape>(
  api: Api,
  typed: List<Schema, Extra>,
): void {
  const list = typed as unknown as AnyList;
  const { path, params, what, row, includes = {} } = list;
  const errors = params ? errorReplies(404) : errorReplies();
  const included = Object.entries(includes).map(([name, { schema }]) => [name, z.union([schema, z.null()]).optional()]);
  const records = z.array(included.length > 0 ? row.extend(Object.fromEntries(included)) : row);
  const parameters = { ...selectionParameters(list), ...pageParameters };
  const format = z.enum(["csv", "json"]).default("csv");
  const id = path.replace(/\W+(.)/g, (_, letter: string) => letter.toUpperCase());
  const common = { method: "get" as const, tags: path.split("/").slice(1, 2) };
  const file = json(records, "A file of every record that matches, or of one page when that is asked for.");

  api.openapi(
    {
      ...common,
      path,
      operationId: `list${id}`,
      summary: `List ${what}`,
      request: { params, query: strictSchema(parameters) },
      responses: { ...errors, 200: json(z.object({ data: records, ...paging }), "One page.") },
    },
    (c) => sendList(c, list, c.req.valid("query")) as never,
  );
  api.openapi(
    {
      ...common,
      path: `${path}/export`,
      operationId: `export${id}`,
      summary: `Export ${what}`,
      request: { params, query: strictSchema({ format, ...parameters }) },
      responses: {
        ...errors,
        200: { ...file, content: { ...file.content, "text/csv": { schema: z.string() } } },
      },
    },
    (c) => sendExport(c, list, c.req.valid("query")),
  );
}
