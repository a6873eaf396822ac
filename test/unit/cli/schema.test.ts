import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { configSchemaText } from "../../../scripts/build-schema.ts";
import { configSchema } from "../../../src/domain/config/schema.ts";

const committed = readFileSync("config.schema.json", "utf8");
const { properties } = JSON.parse(committed);

it("is fresh: run `node scripts/build-schema.ts` if not", () => {
  expect(committed).toBe(configSchemaText());
});

it("has every key of the config, describes each, and allows no others", () => {
  // JSON cannot hold this function.
  const keys = Object.keys(configSchema().fields).filter((key) => key !== "onResponse");
  expect(Object.keys(properties)).toEqual(keys);
  JSON.parse(committed, (_, node) => {
    if (node?.properties) {
      expect(node.additionalProperties).toBe(false);
      for (const member of Object.values(node.properties)) {
        expect(member).toHaveProperty("description", expect.stringMatching(/^[^*].*\.$/));
      }
    }
    return node;
  });
});

it("takes a shared key's words from its own interface", () => {
  expect(properties.auth.items.properties.source.description).toMatch(/^The paths to protect/);
  expect(properties.redirects.items.properties.source.description).toMatch(/to redirect/);
});

it("holds JSON values alone, and allows null for what is optional", () => {
  expect(committed).not.toMatch(/\{\}|"verify":/);
  expect(properties.bucket.type).toEqual(["string", "null"]);
  expect(properties.denied.items).toEqual({ type: "string" });
  expect(properties.auth.items.properties.cache.enum).toEqual(["no-store", "allow", null]);
  expect(properties.listings.anyOf.map(({ type }) => type)).toEqual(["boolean", "object", "null"]);
});
