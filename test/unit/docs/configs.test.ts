import { readFileSync } from "node:fs";
import * as Effect from "effect/Effect";
import { transformSync } from "esbuild";
import { expect, it } from "vitest";
import { compileConfig } from "../../../src/domain/config/decode.ts";
import { configSchema } from "../../../src/domain/config/schema.ts";
import { parseConfig } from "../../../src/layers/parse-config.ts";
import { pages, readPage } from "./pages.ts";

const blocks = pages.flatMap((page) => page.blocks);
const validate = (value: unknown) => Effect.runSync(compileConfig({ value }));

const wranglerSchema = JSON.parse(readFileSync("node_modules/wrangler/config-schema.json", "utf8"));
const wranglerKeys = Object.keys(wranglerSchema.definitions.RawConfig.properties);

/** The other JSON that the manual shows. A block is of a kind if that kind has all of its keys. */
const OTHER_JSON = {
  "a Wrangler config": wranglerKeys,
  "a package.json": ["name", "type", "scripts", "dependencies", "devDependencies"],
  "a listing": ["path", "entries", "next"],
};

const isOtherJson = (value: object) =>
  Object.values(OTHER_JSON).some((keys) => Object.keys(value).every((key) => keys.includes(key)));

function checkJson(block: string) {
  const code = block.replace(/"<[\w ]+>"/g, '"filled-in-by-the-reader"');
  // A block may show some keys without the braces around them.
  const value = parseConfig(/^\s*(\/\/.*\s*)*"/.test(code) ? `{${code}}` : code);
  if (!isOtherJson(value)) validate(value);
  const inVariable = value.vars?.R2_SERVE_CONFIG;
  if (inVariable) validate(parseConfig(inVariable));
}

it("refuses a misspelt key, also in a Wrangler config's variable", () => {
  expect(() => checkJson('{ "auht": [] }')).toThrow(/auht/);
  expect(() => checkJson('"vars": { "R2_SERVE_CONFIG": { "auht": [] } }')).toThrow(/auht/);
});

it.each(blocks.filter(({ language }) => /^jsonc?$/.test(language)))(
  "the JSON at $place is a valid config, or of another known kind",
  ({ code }) => expect(() => checkJson(code)).not.toThrow(),
);

const TAKE_A_CONFIG = ["createR2ServeWorker", "createWarmWorkflow", "siteLayer", "settingsLayer"];

/** Can be called, constructed and read from without end, and does nothing. */
const inert = new Proxy(function () {}, {
  get(_, key) {
    if (key === Symbol.toPrimitive) return () => "inert";
    return key === "then" ? undefined : inert;
  },
  apply: () => inert,
  construct: () => inert,
});

/**
 * Runs an example with every import and global inert. Gives what the example passed as a config, and
 * its own `config` constant. test/unit/library/types.test.ts checks the same examples' types.
 */
async function configsIn(code: string): Promise<unknown[]> {
  const configs: unknown[] = [];
  const record = (config: unknown) => (configs.push(config), inert);
  const known = { undefined, [Symbol.unscopables]: undefined, parseConfig: () => ({}), record };
  for (const name of TAKE_A_CONFIG) known[name] = record;
  const scope = new Proxy(known, {
    has: () => true,
    get: (_, name) => (name in known ? known[name] : inert),
  });
  const body = transformSync(code.replace(/^ *import [^;]*;/gm, ""), { loader: "ts" })
    .code.replace(/^export default /m, "void ")
    .replace(/^export /gm, "");
  const AsyncFunction = configsIn.constructor;
  await AsyncFunction("scope", `with (scope) {${body}; record(config) }`)(scope);
  return configs.filter((config) => config !== inert);
}

const passesAConfig = new RegExp(`\\b(${TAKE_A_CONFIG.join("|")})[<(]`);

it.each(blocks.filter(({ language, code }) => language === "ts" && passesAConfig.test(code)))(
  "the code at $place has a valid config",
  async ({ code }) => {
    const configs = await configsIn(code);
    expect(configs).not.toEqual([]);
    for (const config of configs) validate(config);
  },
);

/** The name of every key in a Schema, at any depth. */
function keysOf(ast): string[] {
  const properties = ast.propertySignatures ?? [];
  const inner = [
    ...[ast.types, ast.elements, ast.rest].flatMap((types) => types ?? []),
    ...[...properties, ...(ast.indexSignatures ?? [])].map(({ type }) => type),
  ];
  return [...properties.map(({ name }) => name), ...inner.flatMap(keysOf)];
}

it("the reference names every key of the config", () => {
  const keys = new Set(keysOf(configSchema().ast));
  expect([...keys]).toEqual(expect.arrayContaining(["passwordEnv", "nearest", "previewHost"]));
  const { inlineCode } = readPage("docs/reference/configuration.md");
  const named = new Set(inlineCode.flatMap((code) => code.match(/[\w$]+/g)));
  expect([...keys].filter((key) => !named.has(key))).toEqual([]);
});
