import * as fc from "fast-check";
import { expect, it } from "vitest";
import { configSchema } from "../../../../../../src/domain/config/schema.ts";
import { configOf, IRRELEVANT_KEYS, worlds } from "./worlds.ts";

const EVERY_VALUE = Symbol();

/** The keys that `value` sets, such as `auth.users.username`. A record's own keys are `*`. */
function keysOf(ast, value, prefix = ""): string[] {
  const isAll = value === EVERY_VALUE;
  if (ast._tag === "Union") return ast.types.flatMap((type) => keysOf(type, value, prefix));
  if (ast._tag === "Suspend") return keysOf(ast.thunk(), value, prefix);
  if (ast._tag === "Arrays") {
    const items = isAll ? [value] : Array.isArray(value) ? value : [];
    return [...ast.elements, ...ast.rest].flatMap((type) =>
      items.flatMap((item) => keysOf(type, item, prefix)),
    );
  }
  if (ast._tag !== "Objects" || !(isAll || value?.constructor === Object)) return [];
  return [
    ...ast.propertySignatures.flatMap(({ name, type }) => {
      const inner = isAll ? value : value[name];
      return inner == null ? [] : [prefix + name, ...keysOf(type, inner, `${prefix}${name}.`)];
    }),
    ...ast.indexSignatures.flatMap(({ type }) =>
      (isAll ? [value] : Object.values(value)).flatMap((inner) =>
        keysOf(type, inner, `${prefix}*.`),
      ),
    ),
  ];
}

const allKeys = new Set(keysOf(configSchema().ast, EVERY_VALUE));

it("finds the Schema's nested keys", () => {
  expect([...allKeys]).toEqual(
    expect.arrayContaining([
      "auth.users.passwordEnv",
      "errors.*.nearest",
      "rewrites.fallback.host",
    ]),
  );
});

it("the test for leaks generates every config key that is not listed as irrelevant", async () => {
  const generated = new Set(
    (await fc.sample(worlds, { seed: 1, numRuns: 500 })).flatMap((world) =>
      keysOf(configSchema().ast, configOf(world)),
    ),
  );
  const irrelevant = Object.keys(IRRELEVANT_KEYS);
  const forgotten = [...allKeys].filter(
    (key) =>
      !generated.has(key) && !irrelevant.some((listed) => `${key}.`.startsWith(`${listed}.`)),
  );
  expect(
    forgotten,
    "Generate these keys in worlds.ts, or in sign-in.ts for a way to sign in. If a key cannot change what a visitor gets, add it to IRRELEVANT_KEYS with the reason",
  ).toEqual([]);
  expect(
    irrelevant.filter((key) => generated.has(key) || !allKeys.has(key)),
    "Take these out of IRRELEVANT_KEYS: they are generated, or no longer exist",
  ).toEqual([]);
});
