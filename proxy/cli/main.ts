#!/usr/bin/env node
import { useCompileCache } from "./compile-cache.ts";

useCompileCache();
// Only what is loaded from here on comes from the cache.
await import("./program.ts");
