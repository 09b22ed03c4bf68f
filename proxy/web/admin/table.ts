import { withoutLabel } from "../../../shared/reporting/history/look-up.ts";
import type { Ctx } from "../core/context.ts";
import { pageLink } from "../v1/framework/list.ts";
import { pageOf, type Row, select, unescaped } from "../v1/framework/select.ts";
import { number } from "./format.ts";

interface Column {
  label: string;
  /** Makes it sortable. */
  field?: string;
  numeric?: true;
}

interface TableSpec<R> {
  columns: Column[];
  searched: readonly string[];
  /** The fields that the page's form filters by. */
  filters?: string[];
  /** The list of the API that has the same rows, with parameters of its own. */
  exportPath: string;
  exportQuery?: Record<string, string>;
  /** Adds what the template shows of a row. */
  view(row: R): Row;
}

const PAGE_SIZE = 50;
const PAGE = "page[number]";

function heading(c: Ctx, column: Column, sort: string): Row {
  if (!column.field) return { ...column };
  const query = new URL(c.req.url).searchParams;
  query.set("sort", sort === column.field ? `-${column.field}` : column.field);
  query.delete(PAGE);
  const order = new Map([
    [column.field, "ascending"],
    [`-${column.field}`, "descending"],
  ]).get(sort);
  return { ...column, href: `?${query}`, order };
}

/** One page of rows for a template. It reads the API's parameters, and ignores what makes no sense. */
export async function table<R extends Row>(c: Ctx, rows: R[], spec: TableSpec<R>): Promise<Row> {
  const { columns, searched, filters = [] } = spec;
  const { search: typed = "", sort: asked = "" } = c.req.query();
  const search = searched.includes("^reference") ? withoutLabel(typed) : typed;
  const sort = columns.some(({ field }) => field === asked.replace(/^-/, "")) ? asked : "";
  const filter = Object.fromEntries(filters.map((field) => [field, c.req.queries(`filter[${field}]`) ?? []]));
  const kept = await select(rows, { filter, search, searched, sort: sort ? [sort] : [] });

  const last = Math.max(Math.ceil(kept.length / PAGE_SIZE), 1);
  const page = pageOf(kept, PAGE_SIZE, Math.min(Math.max(Math.trunc(Number(c.req.query(PAGE))) || 1, 1), last));
  const first = (page.number - 1) * PAGE_SIZE;
  const exported = new URLSearchParams({ ...spec.exportQuery, ...(search && { search }), ...(sort && { sort }) });
  for (const [field, values] of Object.entries(filter)) {
    for (const value of values.filter(Boolean)) exported.set(`filter[${field}]`, value);
  }
  return {
    search: typed,
    sort,
    filter: Object.fromEntries(filters.map((field) => [field, filter[field]?.join(",")])),
    only: Object.fromEntries(filters.map((field) => [field, unescaped(filter[field]?.join(", ") ?? "")])),
    columns: columns.map((column) => heading(c, column, sort)),
    rows: page.rows.map((row) => ({ ...row, ...spec.view(row) })),
    isNarrowed: kept.length < rows.length || search.trim() !== "",
    range: `${number(first + 1)}–${number(first + page.rows.length)} of ${number(page.total)}`,
    previous: pageLink(c, PAGE, page.number - 1, page),
    next: pageLink(c, PAGE, page.number + 1, page),
    exportUrl: `${c.var.config.contextPath}/api/v1${spec.exportPath}/export?${exported}`,
  };
}
