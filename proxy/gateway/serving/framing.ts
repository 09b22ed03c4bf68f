// Edits to the two headers with which an app says who may frame it.

/** Rewrites the `frame-ancestors` directives of a Content-Security-Policy header. Undefined if none is left. */
function editAncestors(header: string, edit: (directive: string) => string[]): string | undefined {
  if (!/frame-ancestors/i.test(header)) return header;
  const policies = header.split(",").map((policy) =>
    policy
      .split(";")
      .map((directive) => directive.trim())
      .flatMap((directive) => (/^frame-ancestors(\s|$)/i.test(directive) ? edit(directive) : directive || []))
      .join("; "),
  );
  return policies.filter(Boolean).join(", ") || undefined;
}

const isPolicy = (name: string): boolean =>
  name === "content-security-policy" || name === "content-security-policy-report-only";

/** A header's value without any ban on framing. */
export function allowingFrames(name: string, value: string): string | undefined {
  if (name === "x-frame-options") return undefined;
  return isPolicy(name) ? editAncestors(value, () => []) : value;
}

/** An app that may be framed by its own origin could be framed by the portal, until it got a host of its own. */
export function allowingPortal(name: string, value: string, portalOrigin: string): string | undefined {
  if (name === "x-frame-options") return /^\s*sameorigin\s*$/i.test(value) ? undefined : value;
  if (!isPolicy(name)) return value;
  return editAncestors(value, (directive) => [/'self'/i.test(directive) ? `${directive} ${portalOrigin}` : directive]);
}
