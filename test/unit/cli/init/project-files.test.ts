import { globSync, readFileSync } from "node:fs";
import { parse } from "jsonc-parser";
import { expect, it } from "vitest";
import { projectFiles } from "../../../../src/cli/init/project-files.ts";

it("deploys with the settings of the root's wrangler.jsonc", () => {
  const root = parse(readFileSync("wrangler.jsonc", "utf8"));
  const { compatibility_date, r2_buckets, queues, triggers, observability } = root;
  const shared = { compatibility_date, r2_buckets, queues, triggers, observability };
  expect(parse(projectFiles("effect-r2-serve")["wrangler.jsonc"]!)).toMatchObject(shared);
});

it.each([
  ["init's config", projectFiles("site")["wrangler.jsonc"]!],
  ...globSync(["wrangler.jsonc", "examples/*/wrangler.jsonc"]).map((path) => [
    path,
    readFileSync(path, "utf8"),
  ]),
])("logs the server's own lines, and no request or query string, with %s", (_, text) => {
  const { observability, no_bundle, keep_names } = parse(text);
  expect(observability).toEqual({
    enabled: true,
    redact_query_string: true,
    logs: { invocation_logs: false },
  });
  expect(keep_names).toBe(no_bundle ? undefined : false);
});

it("has no queue and no cron run for a site of releases", () => {
  const files = projectFiles("site", { releases: true });
  expect(files["wrangler.jsonc"]).not.toMatch(/queue|cron/);
  expect(parse(files["effect-r2-serve.json"]!)).toMatchObject({ releases: true });
});

it("depends on this package only by an address that it was given", () => {
  const dependency = (address?: string) =>
    parse(projectFiles("site", { address })["package.json"]!).dependencies["effect-r2-serve"];
  expect([dependency(), dependency("file:../a.tgz")]).toEqual([undefined, "file:../a.tgz"]);
});

it.each([
  ["20.20.2", ["@cloudflare/workers-types", "node", "wrangler"]],
  ["22.9.0", ["@cloudflare/workers-types", "node", "wrangler"]],
  ["22.19.0", ["@cloudflare/workers-types", "wrangler"]],
  ["24.0.0", ["@cloudflare/workers-types", "wrangler"]],
])("installs only what Node %s lacks", (nodeVersion, tools) => {
  const { devDependencies } = parse(projectFiles("site", { nodeVersion })["package.json"]!);
  expect(Object.keys(devDependencies)).toEqual(tools);
});
