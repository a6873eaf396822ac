// The Worker of the same guide runs in test/workerd/library/private-site.test.ts.
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it } from "vitest";
import { scratch } from "../cli/scratch.ts";

const guide = readFileSync("docs/guides/effect.md", "utf8");

function fileOf(specifier: string): string {
  const [name, entry = "index"] = specifier.split("/");
  return resolve(name === "effect" ? `node_modules/effect/dist/${entry}.js` : `src/${entry}.ts`);
}

it("the guide's test publishes a page and serves it, with no network", async () => {
  const code = /```js\n([^]*?)```/
    .exec(guide)[1]
    .replace(/(?<=from )"(effect[^"]*)"/g, (_, specifier) => JSON.stringify(fileOf(specifier)));
  const folder = scratch({ "site.mjs": `${code}\nexport { response };` });
  const { response } = await import(join(folder, "site.mjs"));
  expect([response.status, response.headers.get("content-length")]).toEqual([200, "14"]);
});
