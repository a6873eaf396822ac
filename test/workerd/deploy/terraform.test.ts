// The tests that run the module need OpenTofu, and are in test/clients/terraform.
import { readFile } from "node:fs/promises";
import { expect, it } from "vitest";
import { configSchema } from "../../../src/domain/config/schema.ts";

it("the module knows the Worker's config keys", async () => {
  const code = await readFile(new URL("../../../terraform/bindings.tf", import.meta.url), "utf8");
  const [, keys] = /\bconfig_keys = \[([^\]]*)\]/.exec(code);
  // Terraform's config is JSON, which cannot hold a function.
  const inJson = Object.keys(configSchema().fields).filter((key) => key !== "onResponse");
  expect(keys.match(/[$\w]+/g)).toEqual(inJson.sort());
});
