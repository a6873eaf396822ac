// A file that was published under an `auth` rule stays private when that rule moves or goes.
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { publish, rollback } from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";
import { CHANNEL_KEY } from "../../../support/releases.ts";
import { basic, makeSite, named, outcomes, sha256 } from "../../../support/site.ts";

const users = [{ username: "u", passwordSha256: sha256("p") }];
const guarding = (folder: string) => ({ auth: [{ source: `/${folder}{/*path}`, users }] });
const releases = { maxAge: 0, previewHost: ":channel.preview.test", linger: ["/*path"] };
const config = { releases, precompressed: ["gzip"], listings: { readme: true } };
const files = (folder: string) => ({
  "index.html": "home",
  [`${folder}/pay.csv`]: "secret ".repeat(100),
  [`${folder}/README`]: "secret",
});

/** `staff/` has been published under its rule, and the Worker now has the config `changes`. */
const afterDeploying = Effect.fnUntraced(function* (changes) {
  const site = yield* archive({ ...config, ...guarding("staff") });
  for (const channel of [undefined, "old"]) yield* site.publish(files("staff"), { channel });
  const worker = yield* makeSite({}, { ...config, ...changes }, { store: site.store });
  return {
    worker,
    run: (command) => site.command(command, { auth: [], ...changes }),
    answers: (...paths: string[]) => Effect.map(outcomes(worker, paths), Object.values),
  };
});

it.effect("is 403 and unlisted before the publish, on old previews, and after a rollback", () =>
  Effect.gen(function* () {
    const { worker, run, answers } = yield* afterDeploying(guarding("team"));
    const paths = ["/staff/pay.csv", "/staff/pay.csv.gz", "https://old.preview.test/staff/pay.csv"];
    const check = Effect.gen(function* () {
      expect(yield* answers("/", ...paths)).toEqual(["home", "403", "403", "403"]);
      for (const headers of [
        { "accept-encoding": "gzip" },
        { range: "bytes=0-5" },
        basic("u", "p"),
      ]) {
        expect((yield* worker.get("/staff/pay.csv", headers)).status).toBe(403);
      }
      expect((yield* worker.get("/staff/")).text).not.toMatch(/secret|pay/);
    });
    yield* check;
    // The dropped files linger.
    yield* run(publish({ source: files("team") }));
    yield* check;
    yield* run(rollback());
    yield* check;
    expect(worker.logs.filter((line) => /failed/.test(JSON.stringify(line)))).toEqual([]);
  }),
);

it.effect("is opened by a public rule, and by publishing it with no rule", () =>
  Effect.gen(function* () {
    const opened = yield* afterDeploying({ auth: [{ source: "/staff/README", public: true }] });
    expect(yield* opened.answers("/staff/README", "/staff/pay.csv")).toEqual(["secret", "403"]);
    const { run, answers } = yield* afterDeploying({});
    yield* run(publish({ source: { README: "secret" }, into: "/staff" }));
    expect(yield* answers("/staff/README", "/staff/pay.csv")).toEqual(["secret", "403"]);
  }),
);

it.effect.each(["/{*path}", "/staff{/*path}"])(
  "is not opened by a public rule for %s on one host",
  (source) =>
    Effect.gen(function* () {
      const { answers } = yield* afterDeploying({
        auth: [{ host: releases.previewHost, source, public: true }],
      });
      expect(yield* answers("/staff/pay.csv")).toEqual(["403"]);
    }),
);

it.effect("is opened by a public rule for every path only once the site protects nothing", () =>
  Effect.gen(function* () {
    const open = { source: "/{*path}", public: true };
    const renamed = yield* afterDeploying({ auth: [open, ...guarding("team").auth] });
    expect(yield* renamed.answers("/", "/staff/README")).toEqual(["home", "403"]);
    const opened = yield* afterDeploying({ auth: [open] });
    expect(yield* opened.answers("/staff/README")).toEqual(["secret"]);
  }),
);

it.effect.each([releases.previewHost, "staging.test"])(
  "a rule that closes all of %s neither marks a file nor covers one",
  (host) =>
    Effect.gen(function* () {
      const closed = { auth: [{ host, source: "/{*path}", users }] };
      const { worker, run, answers } = yield* afterDeploying(closed);
      expect(yield* answers("/staff/pay.csv")).toEqual(["403"]);
      yield* run(publish({ source: named("a") }));
      const later = yield* makeSite({}, config, { store: worker.store });
      expect((yield* later.get("/a")).text).toBe("a");
    }),
);

it.effect("a preserved file is marked once a rule protects it, in a record of format 3", () =>
  Effect.gen(function* () {
    const site = yield* archive({ publish: { preserve: ["/data/*path"] } });
    const format = Effect.flatMap(site.store.get(CHANNEL_KEY), ({ body }) =>
      Effect.promise(async () => (await new Response(body).text())[10]),
    );
    yield* site.add("/data", ["a"]);
    expect(yield* format).toBe("1");
    yield* site.command(publish({ source: named("index.html") }), guarding("data"));
    yield* site.publish(["index.html", "new"]);
    expect([yield* format, ...(yield* site.answers("/data/a"))]).toEqual(["3", "403"]);
  }),
);

it.effect.each([
  ["deletes them", named("index.html", "a", "b", "team/pay.csv"), { delete: true }],
  ["publishes them with no rule", named("index.html", "staff/pay.csv"), {}],
  ["allows it", named("index.html"), { allow: "exposed" }],
])("a plain bucket forgets its protected files once a publish %s", ([, source, options]) =>
  Effect.gen(function* () {
    const site = yield* archive({ releases: false, ...guarding("staff") });
    yield* site.publish(["index.html", "a", "b", "staff/pay.csv"]);
    yield* site.command(publish({ source, ...options }), guarding("team"));
    const again = yield* site.command(publish({ source: named("index.html") }), guarding("team"));
    expect(again.warnings).toEqual([]);
  }),
);

it.effect("a closed index file does not close a search above it, behind a files wrapper", () =>
  Effect.gen(function* () {
    const site = yield* archive({ ...config, ...guarding("staff") });
    yield* site.publish(named("open.txt", "staff/index.html", "staff/pay.txt"));
    const options = { store: site.store, layers: { files: (all) => all } };
    const worker = yield* makeSite({}, { ...config, listings: { search: true } }, options);
    const { text } = yield* worker.get("/?q=txt&format=json");
    expect(JSON.parse(text).entries.map(({ name }) => name)).toEqual(["open.txt"]);
  }),
);
