import type { Value } from "../spel/java/values.ts";

/** What a template is rendered with. */
export interface TemplateContext {
  /** The page's variables. One that is not set is null, as in Thymeleaf. */
  variable(name: string): Value;
  /** `@name`. Undefined if there is none. */
  bean(name: string): Value | undefined;
  /** `#name`, beyond the engine's own helpers: `#request`, `#authentication`. Undefined if there is none. */
  object(name: string): Value | undefined;
  /** What `@{/path}` starts with. It does not end in a slash. */
  contextPath: string;
  /** For `sec:authorize` and `#authorization`. Authorities are as Spring has them: `ROLE_ADMINS`. */
  security: { isAuthenticated: boolean; authorities: readonly string[] };
  /** Added to a form with `th:action` that posts, as the hidden input `_csrf`. */
  csrfToken?: string;
  /** Added to each `<script>` and `<style>` that a template itself holds. Never to text that is rendered into it. */
  nonce?: string;
}

/** The names that a `TemplateContext` will answer to, so that any other can be reported before a render. */
export interface KnownNames {
  beans: readonly string[];
  objects: readonly string[];
}

/** Something in a template that keeps it from being rendered. */
export interface TemplateFault {
  /** The template that holds it, such as `fragments/navbar`. */
  template: string;
  line: number;
  /** Names the cause and the fix. */
  message: string;
  /** False for a missing template or fragment under a condition: the page renders as long as that does not hold. */
  isFatal: boolean;
}
