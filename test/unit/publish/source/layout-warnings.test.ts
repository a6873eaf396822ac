import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { settingsLayer } from "../../../../src/index.ts";
import { planPublish } from "../../../../src/publish.ts";
import { memoryBucketLayer } from "../../../../src/testing.ts";
import { named } from "../../../support/site.ts";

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
