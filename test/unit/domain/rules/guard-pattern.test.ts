import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as fc from "fast-check";
import { ruleWarnings } from "../../../../src/cli/rules/rule-warnings.ts";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";
import { compileHidingPattern } from "../../../../src/domain/rules/guard-pattern.ts";
import { indexPatterns } from "../../../../src/domain/rules/pattern-index.ts";
import { compilePattern } from "../../../../src/domain/rules/pattern.ts";
import { oneOf, runs, textOf } from "../../../support/property.ts";
import { makeSite, named, sha256 } from "../../../support/site.ts";

const users = [{ username: "u", passwordSha256: sha256("p") }];

it.effect.each([
  ["/*team/:project/private{/*file}", "/t/p/private/sub/a.txt"],
  ["/*team/:project/private{/*file}", "/t/u/p/PRIVATE/a/b/c.txt"],
  ["/*a/x/*b/y/*c", "/1/x/2/x/3/y/4/y/5"],
  ["/*dir/*name.key", "/a/b/c/d.key"],
  ["/*dir/:name.:ext/secret{/*file}", "/a/b.c/secret/d.e/f"],
  ["/:name-*rest.key", "/-a-b/c.key"],
  ["/*name.:version/notes", "/app.1./notes"],
  ["/:name--:version/notes", "/a--b---/notes"],
  ["/*a/:b/café{/*c}", "/1/2/CAFÉ/3/4"],
])("%s guards, denies and hides %s", ([source, path]) =>
  Effect.gen(function* () {
    const files = named(path.slice(1));
    const guarded = yield* makeSite(files, { auth: [{ source, users }] });
    expect((yield* guarded.get(path)).status).toBe(401);
    const denied = yield* makeSite(files, { denied: [source] });
    expect((yield* denied.get(path)).status).toBe(404);
    const hidden = yield* makeSite(files, { hidden: [source] });
    const listing = yield* hidden.get(path.replace(/[^/]+$/, "?format=json"));
    expect(listing.text).not.toContain(`"${path.split("/").at(-1)}"`);
  }),
);

it.effect("a public rule opens no more than path-to-regexp matches, and check says so", () =>
  Effect.gen(function* () {
    const auth = [
      { source: "/*team/:project/open{/*file}", public: true },
      { source: "/{*path}", users },
    ];
    const site = yield* makeSite(named("t/p/open/a", "t/p/open/sub/a"), { auth });
    expect((yield* site.get("/t/p/open/a")).status).toBe(200);
    expect((yield* site.get("/t/p/open/sub/a")).status).toBe(401);
    expect(ruleWarnings(yield* decodeConfig({ value: { auth } }))).toEqual([
      { place: "auth[0].source", message: expect.stringContaining('not open "/x/x/x/open/x/x"') },
    ]);
  }),
);

const letters = ["a", "B", "/", "/", ".", "-", "é", "ß", "ſ", "s", "K", "k", "\n"];
const pieces = fc.array(
  fc.record({
    text: textOf(letters, 2, 1),
    capture: oneOf("", ":", "*", "*"),
    isOptional: oneOf(false, false, true),
  }),
  { minLength: 1, maxLength: 4 },
);

it("matches what a plain RegExp does, and all that path-to-regexp does", () => {
  let widened = 0;
  const fillings = fc.array(fc.array(textOf(letters, 4), { minLength: 5 }), { minLength: 10 });
  fc.assert(
    fc.property(pieces, fillings, (parts, batch) => {
      let source = "/r";
      let plain = "/r";
      for (const { text, capture, isOptional } of parts) {
        const written = text + (capture && `${capture}"n"`);
        source += isOptional ? `{${written}}` : written;
        const any = { "": "", ":": "[^/]+", "*": "[^]+" }[capture];
        plain += `(?:${text.replaceAll(".", "\\.")}${any})${isOptional ? "?" : ""}`;
      }
      const expected = new RegExp(`^${plain}/?$`, "i");
      const index = indexPatterns([{ pattern: compileHidingPattern(source) }]);
      for (const filling of batch) {
        const filled = parts.map(({ text, capture }, at) => text + (capture && filling[at]));
        const path = `/r${filled.join("")}${filling[4].slice(2)}`.normalize();
        for (const spelled of [path, path.toUpperCase(), path.toLowerCase()]) {
          const matches = index.first(spelled) !== undefined;
          expect(matches, `${source} on ${spelled}`).toBe(expected.test(spelled));
          if (compilePattern(source).matches(spelled)) expect(matches).toBe(true);
          else if (matches) widened++;
        }
      }
    }),
    runs(400),
  );
  expect(widened).toBeGreaterThan(20);
});

it("ends on a path that would keep a backtracking matcher busy for years", () => {
  const { matches } = compileHidingPattern(`${"/*a/:b-:c".repeat(12)}/end`);
  expect(matches("/a-a-a".repeat(3000))).toBe(false);
  expect(matches(`${"/a-a-a".repeat(3000)}/end`)).toBe(true);
});

it.effect("linger counts towards the limit on rules", () =>
  Effect.gen(function* () {
    const value = { denied: ["/a"], releases: { linger: Array(5000).fill("/b") } };
    expect((yield* Effect.flip(decodeConfig({ value }))).message).toContain("has 5001 rules");
  }),
);
