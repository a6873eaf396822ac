import * as fc from "fast-check";
import { expect, it } from "vitest";
import { indexPatterns } from "../../../../src/domain/rules/pattern-index.ts";
import { compilePattern } from "../../../../src/domain/rules/pattern.ts";
import { oneOf, runs, textOf } from "../../../support/property.ts";

// Among them are letters whose case toLowerCase and a RegExp's "i" flag see differently.
const words = [
  "a",
  "A",
  "b",
  "ab",
  ".x",
  ".x",
  ".X",
  ".x.b",
  "é",
  "É",
  "σ",
  "ς",
  "Σ",
  "İ",
  "i",
  "ı",
  "ſ",
  "s",
  "µ",
  "μ",
];
const common = ["/", "/", "/", "/a", "/a", "/b", "/A"];

function compiles(source: string) {
  try {
    return Boolean(compilePattern(source));
  } catch {
    return false;
  }
}

const syntax = [
  '/:"p"',
  ':"q"',
  '/*"w"',
  '*"v"',
  '{/*"w"}',
  '{/:"p"}',
  "{/a}",
  "{/}",
  "{a}",
  "{/a{/b}}",
];
const sources = fc.oneof(
  {
    weight: 9,
    arbitrary: fc
      .tuple(
        oneOf("/", "/", "/a/", ""),
        textOf([...common, ...common, ...words, ...syntax, ...syntax], 4),
      )
      .map((parts) => parts.join(""))
      .filter(compiles),
  },
  { weight: 1, arbitrary: oneOf(/a$/, /^\/(?<first>[^/]*)\//g, /^\/B/i) },
);

/** Mostly a path that one of the patterns nearly matches. */
function pathNear(shapes: string[], { choice, filler, letters, tail }) {
  const filled = shapes[choice % shapes.length].replace(/[\x01\x02]/g, filler);
  return `/${filled[letters]()}${tail}`.replace(/\/+/g, "/").normalize();
}
const recipes = fc.record({
  choice: fc.nat(),
  filler: textOf([...words, ...common], 2, 1),
  letters: oneOf("toString", "toLowerCase", "toUpperCase"),
  tail: oneOf("", "", "/", "/a", "a"),
});

it("finds exactly what trying each pattern in turn finds", async () => {
  let matches = 0;
  await fc.assert(
    fc.asyncProperty(
      fc.array(sources, { minLength: 1, maxLength: 12 }),
      fc.array(recipes, { minLength: 1 }),
      (written, wanted) => {
        const rules = written.map((source, position) => ({
          position,
          pattern: compilePattern(source),
        }));
        const index = indexPatterns(rules);
        const shapes = rules.flatMap(({ pattern }) => pattern.shapes);
        for (const path of wanted.map((recipe) => pathNear(shapes, recipe))) {
          const expected = rules
            .filter(({ pattern }) => pattern.matches(path))
            .map(({ position }) => position);
          matches += expected.length;
          expect(
            index.all(path).map(({ position }) => position),
            path,
          ).toEqual(expected);
          expect(index.first(path)?.position, path).toBe(expected[0]);
        }
      },
    ),
    runs(1000),
  );
  expect(matches).toBeGreaterThan(2000);
});
