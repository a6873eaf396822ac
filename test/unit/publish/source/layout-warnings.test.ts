import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { settingsLayer } from "../../../../src/index.ts";
import { planPublish } from "../../../../src/publish.ts";
import { idleGuardWarnings } from "../../../../src/publish/source/layout-warnings.ts";
import { rulesOf } from "../../../../src/publish/source/publishable.ts";
import { Settings } from "../../../../src/services/settings.ts";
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

it.effect.each([
  [{ source: "/staff{/*path}" }, false],
  [{ source: "/staff/", host: "a.test" }, false],
  [{ source: /\.pdf$/ }, false],
  [{ source: "/gone", users: undefined, public: true }, false],
  [{ source: "/staf{/*path}" }, true],
  [{ source: "/www/staff{/*path}" }, true],
  [{ source: /^staff/ }, true],
])("tells whether a rule guards no file of the folder (%#)", ([rule, isIdle]) =>
  Effect.gen(function* () {
    const auth = [{ users: [{ username: "u", passwordEnv: "P" }], ...rule }];
    const settings = yield* Effect.provide(Settings, settingsLayer({ root: "www/", auth }));
    const files = new Map(Object.entries(named("www/a.html", "www/staff/2026/pay.pdf")));
    expect(idleGuardWarnings(yield* rulesOf(settings), files)).toEqual(
      isIdle ? [expect.stringContaining(`\n  ${rule.source}`)] : [],
    );
  }),
);
