// Leaves out of a bundle what its libraries load whether it is used or not: a megabyte to parse at every start.
import { dirname } from "node:path";

const replacements = [
  // Only the connection pool, without fetch, WebSocket, caches and mocks. Importing anything else fails the build.
  {
    filter: /node_modules[\\/]undici[\\/]index\.js$/,
    contents: `export { default as Pool } from "./lib/dispatcher/pool.js";
      export { default as buildConnector } from "./lib/core/connect.js";`,
  },
  {
    filter: /node_modules[\\/]zod[\\/]v4[\\/]locales[\\/]index\.js$/,
    contents: 'export { default as en } from "./en.js";',
  },
];

export const trimLibraries = {
  name: "trim-libraries",
  setup(build) {
    for (const { filter, contents } of replacements) {
      build.onLoad({ filter }, ({ path }) => ({ contents, resolveDir: dirname(path) }));
    }
  },
};
