import { FOLDER_KINDS, type Run } from "../../../shared/model/published.ts";
import type { Ctx } from "../core/context.ts";
import type { PublishedAppRow } from "../v1/published/records.ts";

export const TYPE_LABELS: Record<Run["kind"], string> = {
  shiny: "Shiny for R",
  plumber: "Plumber",
  "shiny-python": "Shiny for Python",
  streamlit: "Streamlit",
  dash: "Dash",
  gradio: "Gradio",
  panel: "Panel",
  flask: "Flask",
  fastapi: "FastAPI",
  static: "Static site",
  image: "Image",
};

export const typeOptions = FOLDER_KINDS.map((kind) => ({ value: kind, label: TYPE_LABELS[kind] }));

const counted = ({ length }: string[], what: string): string[] =>
  length > 0 ? [`${length} ${what}${length > 1 ? "s" : ""}`] : [];

/** As the policy has it now. */
export function audienceText(c: Ctx, { audience, users, groups }: PublishedAppRow): string {
  if (audience === "public" && c.var.config.publishing.allowPublic) return "The public";
  if (audience !== "listed") return "Everyone signed in";
  const named = [...counted(users, "user"), ...counted(groups, "group")];
  return named.length > 0 ? ["Maintainers", ...named].join(", ") : "Only maintainers";
}
