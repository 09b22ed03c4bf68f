interface Page {
  nonce: string;
  /** Whether it holds an operator's markup. */
  isThemed: boolean;
  /** Whether a form on it leads to an identity provider. */
  postsElsewhere: boolean;
}

/** Logos can be anywhere, and an app can have its own host or send its frame to another. */
const STRICT = "default-src 'none'; img-src * data:; font-src 'self'; connect-src 'self'; frame-src * data: blob:";

/**
 * The content security policy of a page. A script needs the nonce, since `'self'` would admit every app's files. An
 * operator's markup may also use inline handlers, `eval`, and styles, fonts and services from anywhere.
 */
export function contentSecurityPolicy({ nonce, isThemed, postsElsewhere }: Page): string {
  const scripts = `script-src 'nonce-${nonce}' 'strict-dynamic'`;
  if (isThemed) return `${scripts} 'unsafe-eval'; script-src-attr 'unsafe-inline'; object-src 'self'; base-uri 'self'`;
  const forms = postsElsewhere ? "" : "; form-action 'self'";
  return `${STRICT}; ${scripts}; style-src 'self' 'nonce-${nonce}'; base-uri 'none'${forms}`;
}
