import { readFileSync } from "node:fs";
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { ruleWarnings } from "../../../../src/cli/rules/rule-warnings.ts";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";
import { describeProblem } from "../../../../src/support/errors.ts";
import { releaseSite } from "../../../support/releases.ts";
import { basic, named } from "../../../support/site.ts";

const warningsOf = async (value: object) =>
  ruleWarnings(await Effect.runPromise(decodeConfig({ value }))).map(describeProblem);

const documented = JSON.parse(
  /To close all previews[^]*?```json([^]*?)```/.exec(
    readFileSync("docs/reference/releases.md", "utf8"),
  )[1],
);

const [logo, staff, previews] = documented.auth;

it.effect.each([
  [logo, staff, previews],
  [previews, logo, staff],
])("the documented rules close all of a preview, and open nothing (%#)", (auth) =>
  Effect.gen(function* () {
    const config = { ...documented, auth };
    expect(yield* Effect.promise(() => warningsOf(config))).toEqual([]);
    const files = named("a.txt", "staff/logo.png", "staff/pay.txt");
    const site = yield* releaseSite(files, config, { env: { STAFF: "s", REVIEW: "r" } });
    yield* site.publish(files, { channel: "next" });
    const statuses = (host: string, headers?) =>
      Effect.forEach(["/", "/a.txt", "/staff/logo.png", "/staff/pay.txt"], (path) =>
        Effect.map(site.get(`https://${host}${path}`, headers), ({ status }) => status),
      );
    const preview = "next-preview.example.com";
    expect(yield* statuses("example.com")).toEqual([200, 200, 200, 401]);
    expect(yield* statuses(preview)).toEqual([401, 401, 401, 401]);
    expect(yield* statuses(preview, basic("review", "r"))).toMatchObject({
      0: 200,
      1: 200,
      3: 401,
    });
    expect(yield* statuses(preview, basic("staff", "s"))).toMatchObject({ 0: 401, 1: 401, 3: 200 });
  }),
);

it.each([
  [":channel.example.com", 'www.example.com is 404 if it reaches this Worker; write ":channel-pre'],
  [":channel.Example.co.uk", "www.example.co.uk is 404"],
  [":channel.preview.example.com", undefined],
  [":channel.preview.example.de", undefined],
  [":channel-preview.example.com", undefined],
  ["pr-:channel.example.com", undefined],
])("check on the previewHost %s", async (previewHost, warning) => {
  expect(await warningsOf({ releases: { previewHost } })).toEqual(
    warning ? [expect.stringContaining(warning)] : [],
  );
});
