import { ExpressionError, parseTemplate } from "../../spel/index.ts";
import { suggestsSecret } from "../key-metadata.ts";
import type { Check } from "./report.ts";

export const checkExpressions: Check = (_, report) => {
  for (const { key, text, evaluated } of report.binding.templates) {
    if (!evaluated) {
      if (!key.endsWith(".parameters.template"))
        report.warn(key, "This key takes no expressions, so #{…} stays as it is.");
      continue;
    }
    try {
      parseTemplate(text);
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      // The caret comes with the text around it.
      const isSecret = suggestsSecret(key.slice(key.lastIndexOf(".") + 1));
      report.error(
        key,
        isSecret
          ? "This holds #{, which starts an expression, but the expression is malformed."
          : `${error.message}\n${error.caret.replace(/^/gm, "    ")}`,
      );
    }
  }
};
