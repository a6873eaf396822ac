import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";
import { partialGuardWarnings } from "../../../../src/domain/config/warnings.ts";

const warningsOf = async (value: object) =>
  partialGuardWarnings(await Effect.runPromise(decodeConfig({ value }))).map(
    ({ message }) => message,
  );

it.each(
  "/.env /.env.local /a/.env /LICENSE /README /.htaccess /.gitignore /.npmrc /.DS_Store /Makefile /composer.lock /SHA256SUMS /_headers /.eslintrc.json".split(
    " ",
  ),
)("%s is taken for a file", async (source) => {
  expect(await warningsOf({ denied: [source] })).toEqual([]);
});

it.each("/.git /.ssh /.config /changelog /licenses /STAFF /v1.2 /repo.git /example.com".split(" "))(
  "%s is taken for a folder",
  async (source) => {
    expect(await warningsOf({ denied: [source] })).toEqual([
      expect.stringContaining(`write "${source}{/*path}"`),
    ]);
  },
);

it("names a list in braces, which guards nothing", async () => {
  expect(await warningsOf({ denied: ["/*name.{js,css}"] })).toEqual([
    expect.stringMatching(/one rule for each$/),
  ]);
});

it("offers the one spelling of every path, and leaves a public rule alone", async () => {
  expect(await warningsOf({ denied: ["/*p"] })).toEqual([expect.stringContaining('"/{*path}"')]);
  expect(await warningsOf({ auth: [{ source: "/login", public: true }] })).toEqual([]);
});

it.each([
  ["/*team/:project/private", "/*team/:project/private{/*path}"],
  ["/*team/:project/private/*file", "/*team/:project/private{/*path}"],
  ["/*path/private/", "/*path/private{/*rest}"],
  ['/staff/*"any file"', "/staff{/*path}"],
])("for %s it suggests %s, which leaves nothing open", async (source, suggested) => {
  expect(await warningsOf({ denied: [source] })).toEqual([
    expect.stringContaining(`write "${suggested}"`),
  ]);
  expect(await warningsOf({ denied: [suggested] })).toEqual([]);
});
