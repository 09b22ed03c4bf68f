import { createRoots, evaluateToString } from "../../shared/spel/index.ts";

/** Users' names that some back end refuses as the name of a container, a volume or a label. */
export const awkwardNames = ["Ana.Smith@example.com", "zoë", "x".repeat(70), "007", "CORP\\山田"];

export const safeNameOf = (name) =>
  evaluateToString("#{safeName(userId)}", createRoots({ user: { name, groups: [] } }));
