import { expect, it } from "vitest";
import { explainFailure } from "../../../shared/publishing/runners/explain.ts";

it.each([
  ["a.c:1:10: fatal error: io.h: No such file or directory", /Windows-only: it needs io\.h/],
  ["a.c:1:10: fatal error: gdal.h: No such file or directory", /system library with gdal\.h/],
  ["Error in library(leaflet) : there is no package called ‘leaflet’", /Install leaflet and run renv::snapshot\(\)/],
  ["AttributeError: Can't get attribute 'Model' on <module '__main__' from 'a'>", /A pickle needs Model/],
  [
    '  File "app.py", line 5\n    def x(:\n          ^\nSyntaxError: invalid syntax',
    /app\.py, line 5: SyntaxError: invalid/,
  ],
  [
    "Error in parse(file) : \n  app.R:2:25: unexpected symbol\n2: a b\nError in sourceUTF8(file) : \n  Error sourcing app.R",
    /^It exited\. app\.R:2:25: unexpected symbol\.$/,
  ],
])("explains %j", (output, message) => {
  expect(explainFailure("It exited.", output.split("\n"))).toMatch(message);
});
