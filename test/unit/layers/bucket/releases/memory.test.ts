import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { limits } from "../../../../../src/domain/limits.ts";
import { contentKey, releaseSite } from "../../../../support/releases.ts";
import { makeSite } from "../../../../support/site.ts";

const config = {
  siteFiles: "netlify",
  releases: { previewHost: ":channel.preview.test" },
} as const;

/** The skipped line makes each parse show in the log. */
const redirects = (count: number, to = "/b") =>
  `${Array.from({ length: count }, (_, n) => `/${n}/* ${to}\n`).join("")}skipped\n`;
const parses = ({ logs }) => logs.filter(({ message }) => message.includes("is skipped")).length;
const locationAt = (site, channel: string) =>
  Effect.map(site.get(`https://${channel}.preview.test/7/a`), ({ headers }) => headers.location);

it.effect("80 previews with the same site files parse them once", () =>
  Effect.gen(function* () {
    const _redirects = redirects(10);
    const site = yield* releaseSite({ _redirects }, config);
    for (let n = 0; n < 80; n++) {
      yield* site.publish({ _redirects, page: String(n) }, { channel: `pr-${n}` });
      expect(yield* locationAt(site, `pr-${n}`)).toBe("/b");
    }
    expect(parses(site)).toBe(1);

    yield* site.publish({ _redirects: redirects(10, "/c") }, { channel: "other" });
    expect([yield* locationAt(site, "other"), yield* locationAt(site, "pr-0")]).toEqual([
      "/c",
      "/b",
    ]);
  }),
);

it.effect("short lines are charged by the rule, for all sites together", () =>
  Effect.gen(function* () {
    const { store } = yield* releaseSite({ _redirects: redirects(5000) }, config);
    const sites = yield* Effect.replicateEffect(makeSite({}, config, { store }), 8);
    for (const site of sites) yield* locationAt(site, "production");
    const [first, last] = [sites[0], sites.at(-1)];
    for (const site of [last, first]) expect(yield* locationAt(site, "production")).toBe("/b");
    expect([parses(first), parses(last)]).toEqual([2, 1]);
  }),
);

it.effect("the largest site file is still parsed only once", () =>
  Effect.gen(function* () {
    const site = yield* releaseSite({ _redirects: redirects(limits.siteFileLines - 1) }, config);
    for (let n = 0; n < 2; n++) expect(yield* locationAt(site, "production")).toBe("/b");
    expect(parses(site)).toBe(1);
  }),
);

it.effect("200 sites share one bound on remembered files, but no file", () =>
  Effect.gen(function* () {
    const text = "x".repeat(limits.releaseSmallFileBytes);
    const { store } = yield* releaseSite({ a: text });
    const sites = yield* Effect.replicateEffect(makeSite({}, { releases: true }, { store }), 200);
    const readsBucket = (site) =>
      Effect.map(site.get("/a"), () =>
        site.observed.takeCalls().includes(`get ${contentKey(text)}`),
      );
    expect(yield* Effect.forEach(sites, readsBucket)).not.toContain(false);
    const again = yield* Effect.forEach(sites.toReversed(), readsBucket);
    const remembered = again.filter((hasRead) => !hasRead).length;
    expect(remembered).toBe(Math.floor(limits.releaseMemory.files / text.length));
  }),
);
