/** A file's text. Vitest reads the suffix, and .ci/bundle.mjs names the loader. */
declare module "*?raw" {
  const text: string;
  export default text;
}
