import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { settingsLayer } from "../../../../src/index.ts";
import { planPublish } from "../../../../src/publish.ts";
import { memoryBucketLayer } from "../../../../src/testing.ts";
import { named, sha256 } from "../../../support/site.ts";
import { scratch } from "../../cli/scratch.ts";

/** The names that each of the publish's warnings lists. */
const namedInWarnings = (source, config) =>
  planPublish({ source }).pipe(
    Effect.provide([memoryBucketLayer(), settingsLayer(config)]),
    Effect.map(({ warnings }) => warnings.map((text) => text.split(/\n\s*/).slice(1))),
  );

const extensionless = { slashRedirect: "extensionless" };

it.effect.each([
  [extensionless, [["/lib/chart.js", "/tags/next.js"]]],
  [{ ...extensionless, root: "www.html/" }, [["/lib/chart.js", "/tags/next.js"]]],
  [{ ...extensionless, listings: false }, [["/tags/next.js"]]],
  [{ ...extensionless, releases: true }, []],
  [{}, []],
])("names the folders that look like files under %j", ([config, expected]) =>
  Effect.gen(function* () {
    const files = named("tags/next.js/index.html", "lib/chart.js/a/b.css", "v1.2/index.html");
    expect(yield* namedInWarnings(files, config)).toEqual(expected);
  }),
);

it.effect("names the files whose name has a backslash", () =>
  Effect.map(namedInWarnings(named("css\\a.css", "css/b.css"), { root: "www/" }), (names) =>
    expect(names).toEqual([["/css\\a.css"]]),
  ),
);

const users = [{ username: "u", passwordSha256: sha256("p") }];
const both = [["/sites/b/_headers", "/sites/c/_redirects"]];

it.effect.each([
  [{}, both],
  [{ siteFiles: "netlify", root: "www/" }, both],
  [{ auth: [{ host: "a.test", source: "/{*path}", users }] }, both],
  [{ auth: [{ source: "/sites/b{/*path}", users }] }, [["/sites/c/_redirects"]]],
])("names the site files below the top that ask for a login under %j", ([config, expected]) =>
  Effect.gen(function* () {
    const files = {
      "sites/a/_headers": "/*\n  X-Frame-Options: DENY",
      "sites/b/_headers": "/*\n  Basic-Auth: u:secret",
      "sites/c/_redirects": "/staff/* 200! Role=staff",
    };
    expect(yield* namedInWarnings(files, config)).toEqual(expected);
    expect(yield* namedInWarnings(scratch(files), config)).toEqual(expected);
  }),
);
