// Each refusal, in the state that leads to it: it changes nothing, its advice loses nothing, and its
// `allow` loses no more than the message names.
import { readFileSync } from "node:fs";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { promote, publish, remove, removeChannel, rollback } from "../../../../src/publish.ts";
import { allowableReasons } from "../../../../src/publish/rules/rules.ts";
import { Files } from "../../../../src/services/files.ts";
import { filesLayer } from "../../../../src/layers/site/files.ts";
import { archive } from "../../../support/archives.ts";
import { CHANNEL_KEY, contentKey, keysIn } from "../../../support/releases.ts";
import { named, sha256 } from "../../../support/site.ts";

const LONG = "text ".repeat(100);
const users = [{ username: "u", passwordSha256: sha256("p") }];
const preserve = (...sources: string[]) => ({ publish: { preserve: sources } });
const [PLAIN, RELEASES, BOTH] = [[false], [true], [false, true]];
const publishing =
  (files, options = {}) =>
  (more = {}) =>
    publish({ source: Array.isArray(files) ? named(...files) : files, ...options, ...more });
/** The command that a message gives in quotes. */
const suggestedPromotion = (site, { message }) => {
  const [, release, channel] = /"releases promote (\S+) --channel (\S+)"/.exec(message);
  return site.command(promote({ release, channel }));
};

/**
 * `arrange` gives the refused command, and `changes` alters the config from then on. `follow` does
 * what `advice` says, and may take the paths in `gives` off the site.
 */
const cases = [
  {
    name: "a sample takes the place of a preserved data set",
    reason: "preserved",
    modes: BOTH,
    config: preserve("/data{/*path}"),
    *arrange(site) {
      yield* site.publish(["index.html"]);
      yield* site.add("/data", ["tides.parquet"]);
      return publishing({ "index.html": "index.html", "data/tides.parquet": "sample" });
    },
    advice: /Take them out of the folder/,
    follow: (site) => site.publish(["index.html", "new"]),
  },
  {
    name: "a sample does so by way of --into /",
    reason: "preserved",
    modes: BOTH,
    config: preserve("/data{/*path}"),
    *arrange(site) {
      yield* site.add("/data", ["tides.parquet"]);
      return publishing({ "data/tides.parquet": "sample" }, { into: "/" });
    },
    advice: /Take them out of the folder/,
    follow: (site) => site.add("/", ["index.html"]),
  },
  {
    name: "a sample replaces what --into / has put there",
    reason: "preserved",
    modes: BOTH,
    config: preserve("/data{/*path}"),
    *arrange(site) {
      yield* site.add("/", { "data/tides.parquet": "all tides" });
      return publishing({ "data/tides.parquet": "sample" });
    },
    advice: /Take them out of the folder/,
    follow: (site) => site.publish(["index.html"]),
  },
  {
    name: "a folder replaces a preserved file of another tool",
    reason: "preserved",
    modes: PLAIN,
    config: preserve("/data{/*path}"),
    *arrange(site) {
      yield* site.put("data/a", "from rclone");
      return publishing(["index.html", "data/a"]);
    },
    advice: /Take them out of the folder/,
    follow: (site) => site.publish(["index.html"]),
  },
  {
    name: "a sample does so by way of a preview",
    reason: "preserved",
    modes: RELEASES,
    config: preserve("/data{/*path}"),
    *arrange(site) {
      yield* site.add("/data", ["tides.parquet"]);
      const { release } = yield* site.publish(["data/tides.parquet"], { channel: "next" });
      return (more) => promote({ release, ...more });
    },
    advice: /Publish its folder again, without them/,
    follow: (site) => site.publish(["index.html"]),
  },
  ...[LONG, "too short for a copy"].map((text) => ({
    name: `a file of ${text.length} bytes arrives beside a preserved a.csv.gz`,
    reason: "in-the-way",
    modes: BOTH,
    config: { ...preserve("/data{/*path}"), precompressed: ["gzip"] },
    *arrange(site) {
      yield* site.add("/data", { "a.csv.gz": "the only copy" });
      return publishing({ "data/a.csv": text }, { delete: true });
    },
    advice: /Publish them under other names, and take these off with "remove"/,
    gives: ["data/a.csv.gz"],
    follow: Effect.fnUntraced(function* (site) {
      yield* site.add("/data", { "old.csv.gz": "the only copy" });
      yield* site.remove("/data/a.csv.gz");
      yield* site.publish({ "data/a.csv": text }, { delete: true });
    }),
  })),
  {
    name: "a whole publish lacks what --into added",
    reason: "added-to",
    modes: BOTH,
    *arrange(site) {
      yield* site.publish(["index.html", "a", "b"]);
      yield* site.add("/v1", ["app.tgz"]);
      return publishing(["index.html", "a", "b"], { delete: true });
    },
    advice: /name their paths in "publish.preserve"/,
    follow: (site) =>
      site.command(publishing(["index.html", "a", "b"], { delete: true })(), preserve("/v1/*path")),
  },
  {
    name: "--into --delete lacks what another job added below it",
    reason: "added-to",
    modes: BOTH,
    *arrange(site) {
      yield* site.add("/docs", ["a", "b"]);
      yield* site.add("/docs/v2", ["a"]);
      return publishing(["a", "b"], { into: "/docs", delete: true });
    },
    advice: /name their paths in "publish.preserve"/,
    follow: (site) =>
      site.command(
        publishing(["a", "b"], { into: "/docs", delete: true })(),
        preserve("/docs/v2/*path"),
      ),
  },
  {
    name: "a promotion lacks what --into added",
    reason: "added-to",
    modes: RELEASES,
    *arrange(site) {
      yield* site.publish(["index.html"]);
      const { release } = yield* site.publish(["index.html", "new"], { channel: "next" });
      yield* site.add("/v1", ["app.tgz"]);
      return (more) => promote({ release, ...more });
    },
    advice: /"publish.preserve", and publish the release's folder again/,
    follow: (site) => site.command(publishing(["index.html", "new"])(), preserve("/v1/*path")),
  },
  {
    name: "a promotion lacks a preserved file",
    reason: "preserved",
    modes: RELEASES,
    config: preserve("/dl/*path"),
    *arrange(site) {
      const { release } = yield* site.publish(["index.html"]);
      yield* site.add("/dl", ["app.tgz"]);
      return (more) => promote({ release, ...more });
    },
    advice: /Publish its folder again/,
    follow: (site) => site.publish(["index.html"]),
  },
  {
    name: "a promotion has a version that remove has withdrawn",
    reason: "withdrawn",
    modes: RELEASES,
    *arrange(site) {
      const { release } = yield* site.publish(["index.html", "v1/bad.tgz"]);
      yield* site.remove("/v1");
      yield* site.publish(["index.html", "other"]);
      yield* site.publish(["index.html"]);
      return (more) => promote({ release, ...more });
    },
    advice: /Publish its folder again, without them/,
    follow: (site) => site.publish(["index.html"]),
  },
  {
    name: "--into --delete has the wrong folder",
    reason: "mass-delete",
    modes: PLAIN,
    *arrange(site) {
      yield* site.add("/photos", ["a.jpg", "b.jpg"]);
      return publishing(["notes.txt"], { into: "/photos", delete: true });
    },
    advice: /Check the folder/,
    follow: (site) => site.add("/photos", ["a.jpg", "b.jpg", "c.jpg"], { delete: true }),
  },
  {
    name: "--delete takes the home page",
    reason: "home-page",
    modes: PLAIN,
    *arrange(site) {
      yield* site.publish(["index.html", "a", "b"]);
      return publishing(["a", "b"], { delete: true });
    },
    advice: /--into PATH adds a folder/,
    follow: (site) => site.add("/more", ["a", "b"]),
  },
  {
    name: "the channel's record is damaged, on a site that --into built",
    reason: "added-to",
    modes: RELEASES,
    *arrange(site) {
      yield* site.add("/v1", ["app.tgz"]);
      yield* site.publish(["unrelated"], { channel: "next" });
      return (more) =>
        Effect.andThen(
          site.put(CHANNEL_KEY, "junk"),
          publishing(["index.html"], { repair: true })(more),
        );
    },
    advice: /name their paths in "publish.preserve"/,
    follow: (site) =>
      site.command(publishing(["index.html"], { repair: true })(), preserve("/v1/*path")),
  },
  ...Object.entries({
    rollback: () => rollback(),
    "--into": publishing(["a"], { into: "/v3" }),
  }).map(([command, run]) => ({
    name: `${command} meets a damaged channel`,
    reason: "damaged",
    isFinal: true,
    modes: RELEASES,
    *arrange(site) {
      yield* site.add("/v1", ["app.tgz"]);
      yield* site.add("/v2", ["app.tgz"], { alias: "/latest" });
      yield* site.publish(["unrelated"], { channel: "next" });
      return () => Effect.andThen(site.put(CHANNEL_KEY, "junk"), run());
    },
    advice: /"releases promote \S+ --channel production" restores it/,
    follow: suggestedPromotion,
  })),
  {
    name: "the live list of files is damaged, on a site that --into built",
    reason: "damaged",
    isFinal: true,
    modes: RELEASES,
    *arrange(site) {
      yield* site.add("/v1", ["app.tgz"]);
      const intact = yield* keysIn(site.store, "pages");
      yield* site.add("/", ["index.html"]);
      const page = (yield* keysIn(site.store, "pages")).find((name) => !intact.includes(name));
      return () =>
        Effect.andThen(
          site.put(`.__releases__/pages/${page}`, "junk"),
          publishing(["index.html"])(),
        );
    },
    advice: /Run "releases rollback" first/,
    gives: ["index.html"],
    follow: (site) => site.command(rollback()),
  },
  {
    name: "a rollback meets damaged content",
    reason: "damaged",
    isFinal: true,
    modes: RELEASES,
    *arrange(site) {
      yield* site.publish({ a: "old" });
      yield* site.publish({ a: "new" });
      yield* site.put(contentKey("old"), "odd");
      return () => rollback();
    },
    advice: /publish those files again with --repair/,
    gives: ["a"],
    follow: (site) => site.publish({ a: "old" }, { repair: true }),
  },
  ...Object.entries({
    removed: (site) => site.remove("/v2.0"),
    "rolled back": (site) => site.command(rollback()),
  }).map(([how, takeOff]) => ({
    name: `an immutable version is promoted, ${how}, and published with other bytes`,
    reason: "immutable",
    modes: RELEASES,
    config: { immutable: ["/v2.0/*path"] },
    *arrange(site) {
      yield* site.publish(["index.html"]);
      const { release } = yield* site.add("/v2.0", { "app.js": "first" }, { channel: "next" });
      yield* site.command(promote({ release }));
      yield* takeOff(site);
      return publishing({ "app.js": "second" }, { into: "/v2.0" });
    },
    advice: /Give the new files other names/,
    follow: (site) => site.add("/v2.0.1", { "app.js": "second" }),
  })),
  ...[undefined, "/team"].map((into) => ({
    name: `staff/ becomes team/, and so does its rule${into ? ", with --into" : ""}`,
    reason: "exposed",
    modes: PLAIN,
    config: { auth: [{ source: "/staff{/*path}", users }] },
    changes: { auth: [{ source: "/team{/*path}", users }] },
    *arrange(site) {
      yield* site.publish(["index.html", "staff/pay.csv"]);
      return publishing(into ? ["pay.csv"] : ["index.html", "team/pay.csv"], { into });
    },
    advice: /take each off with "remove"/,
    gives: ["staff/pay.csv"],
    follow: (site, _, again) => Effect.andThen(site.remove("/staff/pay.csv"), again()),
  })),
  {
    name: "a protected file stays when its rule goes",
    reason: "exposed",
    modes: PLAIN,
    config: { auth: [{ source: "/:name.pdf", users }] },
    changes: { auth: [] },
    *arrange(site) {
      yield* site.publish(["index.html", "pay (1).pdf"]);
      return publishing(["index.html"]);
    },
    advice: /"auth" rules such as \{/,
    follow(site, { message }) {
      const auth = [JSON.parse(/such as (\{.*\})\./.exec(message)[1])];
      return site.command(publishing(["index.html"])(), { auth });
    },
  },
  {
    name: "a promotion has a protected file from before its rule",
    reason: "exposed",
    modes: RELEASES,
    *arrange(site) {
      const { release } = yield* site.publish(["staff/pay.csv"]);
      yield* site.command(publishing(["staff/pay.csv"])(), {
        auth: [{ source: "/staff/*path", users }],
      });
      return (more) => promote({ release, ...more });
    },
    advice: /"auth" rules such as \{/,
    follow: (_, { message }, again) =>
      again({ auth: [JSON.parse(/such as (\{.*\})\./.exec(message)[1])] }),
  },
  ...Object.entries({ gzip: [".gz", gzipSync], br: [".br", brotliCompressSync] }).map(
    ([encoding, [suffix, pack]]) => ({
      name: `the folder's own app.js${suffix} is of an earlier app.js`,
      reason: "stale-copy",
      modes: BOTH,
      config: { precompressed: [encoding] },
      *arrange(site) {
        yield* site.publish({ "app.js": "one", [`app.js${suffix}`]: pack("one") });
        return publishing({ "app.js": "two", [`app.js${suffix}`]: pack("one") });
      },
      advice: /Compress the files again/,
      gives: ["app.js", `app.js${suffix}`],
      follow: (site) => site.publish({ "app.js": "two", [`app.js${suffix}`]: pack("two") }),
    }),
  ),
  ...Object.entries({
    publish: publishing(["index.html", "new"]),
    remove: (more) => remove({ path: "/left-over", ...more }),
  }).map(([command, run]) => ({
    name: `${command} has a config without releases, on a bucket that has a channel`,
    reason: "has-releases",
    modes: RELEASES,
    changes: { releases: false },
    *arrange(site) {
      yield* site.publish(["index.html"]);
      yield* site.put("left-over", "");
      return run;
    },
    advice: /Run this in the project/,
    follow: (site) => site.publish(["index.html", "new"]),
  })),
  {
    name: "the first release lacks plain files",
    reason: "plain-files",
    modes: RELEASES,
    *arrange(site) {
      yield* site.command(publishing(["index.html", "old/a.pdf"])(), { releases: false });
      return publishing(["index.html"]);
    },
    advice: /\/old\/a.pdf\n.*"releases import"/,
    follow: (site) => site.publish(["index.html", "old/a.pdf"]),
  },
  {
    name: "a folder takes an alias's place",
    reason: "alias",
    modes: RELEASES,
    *arrange(site) {
      yield* site.publish(["v1/a"]);
      yield* site.alias("/latest", "/v1");
      return publishing(["v1/a", "latest/a"]);
    },
    advice: /Only one of them can be on the site/,
    gives: ["latest/"],
    follow: (site, _, again) => Effect.andThen(site.remove("/latest"), again()),
  },
];

/** The hash of each file that the site has, whatever its rules say. */
const filesOf = (site) =>
  Files.use((files) => files.list({ prefix: "" })).pipe(
    Effect.provide(filesLayer),
    site.command,
    Effect.map(({ objects }) => objects.filter(({ key }) => !key.startsWith("."))),
    Effect.map((objects) => new Map(objects.map(({ key, etag }) => [key, etag]))),
  );

describe.each(cases)("$reason: $name", (one) => {
  const refused = Effect.fnUntraced(function* (releases: boolean) {
    const site = yield* archive({ ...one.config, releases });
    const command = yield* Effect.gen(() => one.arrange(site));
    const before = yield* filesOf(site);
    site.commands.takeCalls();
    const error = yield* Effect.flip(site.command(command(), one.changes));
    expect(error.reason).toBe(one.reason);
    expect(site.commands.takeCalls().filter((call) => /^(?:put|delete)/.test(call))).toEqual([]);
    const lost = Effect.map(filesOf(site), (after) =>
      [...before].filter(([path, etag]) => after.get(path) !== etag).map(([path]) => path),
    );
    return { site, command, error, lost };
  });

  it.effect.each(one.modes)("its advice loses nothing (releases: %s)", (releases) =>
    Effect.gen(function* () {
      const { site, command, error, lost } = yield* refused(releases);
      expect(error.message).toMatch(one.advice);
      yield* one.follow(site, error, (changes = one.changes) => site.command(command(), changes));
      expect(yield* lost).toEqual(one.gives ?? []);
    }),
  );

  it.effect.each(one.isFinal ? [] : one.modes)(
    "allow loses only what it names (releases: %s)",
    (releases) =>
      Effect.gen(function* () {
        const { site, command, error, lost } = yield* refused(releases);
        const [, allow] = /pass allow: "(.*)"/.exec(error.message);
        const others = allowableReasons.filter((reason) => reason !== allow);
        expect(
          (yield* Effect.flip(site.command(command({ allow: others }), one.changes))).reason,
        ).toBe(allow);
        yield* site.command(command({ allow }), one.changes);
        expect((yield* lost).filter((path) => !error.message.includes(path))).toEqual([]);
      }),
  );
});

it.effect("the way back to a plain site needs allow only until the channel is removed", () =>
  Effect.gen(function* () {
    const site = yield* archive();
    yield* site.publish(["a"]);
    const { message } = yield* Effect.flip(site.command(removeChannel({ channel: "production" })));
    expect(message).toContain('pass allow: "served-channel"');
    yield* site.command(removeChannel({ channel: "production", allow: "served-channel" }));
    expect((yield* site.command(publishing(["a"])(), { releases: false })).added).toEqual(["a"]);
  }),
);

it("the reference has a row for each reason that allow takes", () => {
  const reference = readFileSync("docs/reference/publishing.md", "utf8");
  expect(allowableReasons.filter((reason) => !reference.includes(`\n| \`${reason}\` `))).toEqual(
    [],
  );
});
