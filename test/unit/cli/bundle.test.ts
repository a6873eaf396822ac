import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { buildCli } from "../../../scripts/build-cli.ts";
import { scratch } from "./scratch.ts";

// One other character makes V8 keep the whole source in two bytes a character, which adds several MB
// to the peak of memory. esbuild escapes strings, but not regular expressions: write \u2019 there.
it("the bundled command line is ASCII throughout", async () => {
  const bundle = join(scratch({}), "cli.js");
  await buildCli(bundle);
  expect(readFileSync(bundle, "utf8").match(/\P{ASCII}.{0,40}/gu)).toBeNull();
});
