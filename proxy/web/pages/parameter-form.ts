import { type ParameterChoices, parameterChoices } from "../../../shared/access/parameters.ts";
import type { Viewer } from "../../../shared/access/rules.ts";
import type { App } from "../../../shared/config/index.ts";
import { isThymeleafForm } from "../../../shared/config/templates.ts";
import type { ParameterForm } from "../../browser/wire.ts";
import type { Ctx } from "../core/context.ts";
import { inlineHtml } from "../core/inline-html.ts";
import { templateWithNonces } from "../core/nonces.ts";
import { pageVariables, type Variables } from "../core/render.ts";
import { templatesOf } from "../core/templates.ts";

function formOf(ids: string[], { values, sets, defaults }: ParameterChoices): ParameterForm {
  const place = (id: string, name = ""): number => (values[id]?.indexOf(name) ?? -1) + 1;
  return {
    ids,
    sets: sets.map((set) => ids.map((id) => (set[id] ?? []).map((name) => place(id, name)))),
    defaults: defaults && ids.map((id) => place(id, defaults[id])),
  };
}

/** Every combination spelt out, as ShinyProxy's templates have them. There can be very many, so it is done on demand. */
function combinationsOf({ sets }: ParameterForm): number[][] {
  const extend = (heads: number[][], places: number[]): number[][] =>
    heads.flatMap((head) => places.map((place) => [...head, place]));
  return sets.flatMap((set) => set.reduce(extend, [[]]));
}

/** The form for one user: only their choices, and only by name. Undefined for an app without parameters. */
export async function parameterForm(
  app: App,
  viewer: Viewer,
): Promise<{ form: ParameterForm; variables: Variables } | undefined> {
  const choices = parameterChoices(app, viewer);
  if (!choices || !app.parameters) return undefined;
  const { definitions } = app.parameters;
  const form = formOf(
    definitions.map(({ id }) => id),
    choices,
  );
  const parameterDefinitions = await Promise.all(
    definitions.map(async ({ id, displayName, description }) => ({
      id,
      displayName,
      displayNameOrId: displayName ?? id,
      description,
      descriptionHtml: await inlineHtml(description),
      defaultValue: choices.defaults?.[id],
    })),
  );
  const variables = {
    parameterDefinitions,
    parameterIds: form.ids,
    parameterValues: choices.values,
    parameterDefaults: form.defaults,
    parameterAllowedCombinations: () => combinationsOf(form),
    hasParameterChoices: form.sets.length > 0,
    hasThymeleafForm: isThymeleafForm(app.parameters.template ?? ""),
  };
  return { form, variables };
}

/** `parameters.template`, rendered. Undefined when the built-in form has to do. */
export async function customForm(c: Ctx, app: App, own: Variables): Promise<string | undefined> {
  const source = app.parameters?.template;
  if (!source) return undefined;
  const globals = await pageVariables(c, "app", own);
  try {
    if (own.hasThymeleafForm) {
      const { renderThymeleafForm } = await import("../core/thymeleaf/render.ts");
      return await renderThymeleafForm(c, source, globals);
    }
    return templatesOf(c.var.config).themed.parseAndRenderSync(templateWithNonces(source), {}, { globals });
  } catch (error) {
    c.var.log.warn(`Using the built-in form for "${app.id}", because its parameters.template failed`, error);
    return undefined;
  }
}
