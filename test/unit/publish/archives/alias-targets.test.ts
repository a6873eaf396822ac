import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { isStepBack } from "../../../../src/publish/change/versions.ts";
import { publish, rollback } from "../../../../src/publish.ts";
import { archive } from "../../../support/archives.ts";
import { CHANNEL_KEY } from "../../../support/releases.ts";
import { scratch } from "../../cli/scratch.ts";

describe("latest only moves on", () => {
  it.each([
    ["v2.0.0/", "v1.0.1/", true],
    ["v2.0.0/", "v3.0.0-rc.1/", true],
    ["v2.0.0/", "v2.1.0b1/", true],
    ["v1.10/", "1.9/", true],
    ["v3.0.0-rc.10/", "v3.0.0-rc.2/", true],
    ["v3.0.0-rc.1/", "v3.0.0-beta.5/", true],
    ["n/2026-02-01/", "n/2026-01-31/", true],
    ["v1/app-1.2.3.zip", "v1/app-1.2.2.zip", true],
    ["x86_64/v2/", "x86_64/v1/", true],
    ["v1.9/", "v1.10/", false],
    ["v2.0/", "v2.0.0/", false],
    ["v3.0.0-rc.1/", "v3.0.0/", false],
    ["v3.0.0-beta.5/", "v3.0.0-rc.1/", false],
    ["v2.0.0/", "v2.1.0-linux/", false],
    ["v2.0.0/", "v2.1.0-prebuilt/", false],
    ["b/9f3a1c2/", "b/1f3a1c2/", false],
    ["n/2026-01-31-9f3a1c2/", "n/2026-01-31-1f3a1c2/", false],
    ["old-7/", "new-1/", false],
    ["bookworm/", "trixie/", false],
  ])("from %s, %s is a step back: %s", (from, to, expected) => {
    expect(isStepBack(from, to)).toBe(expected);
  });

  it.effect.each(["/v1.0.1", "/v3.0.0-rc.1"])("%s is published, and does not take it", (into) =>
    Effect.gen(function* () {
      const site = yield* archive();
      const alias = ["/latest", "/d/stable", "/newest"];
      yield* site.add("/v2.0.0", ["app"], { alias });
      const { aliases, warnings } = yield* site.add(into, ["app"], { alias });
      expect(aliases).toEqual({ "/latest": "/v2.0.0", "/d/stable": "/v2.0.0", "/newest": into });
      expect(warnings.join()).toMatch(`/latest leads to /v2.0.0, and ${into} is an earlier`);
      expect(yield* site.answers(`${into}/app`)).toEqual(["app"]);

      expect((yield* Effect.flip(site.alias("/latest", into))).reason).toBe("older");
      const left = yield* site.alias("/latest", into, { ifNewer: true });
      expect(left).toMatchObject({ target: "/v2.0.0", release: left.previous });
      expect((yield* site.alias("/latest", into, { allow: "older" })).target).toBe(into);
    }),
  );
});

describe("an alias of a file", () => {
  const formatOf = (site) =>
    Effect.flatMap(site.store.get(CHANNEL_KEY), ({ body }) =>
      Effect.promise(
        async () => JSON.parse((await new Response(body).text()).split("\n")[0]).format,
      ),
    );

  it.effect("redirects, in format 3, and holds its target on the site", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.add("/v1.2.3", ["app-1.2.3.zip", "app.zip"], { alias: "/latest" });
      yield* site.alias("/latest.zip", "/v1.2.3/app-1.2.3.zip");
      yield* site.alias("/get/app.zip", "/latest/app.zip");
      expect(yield* formatOf(site)).toBe(3);
      expect(
        yield* site.answers("/latest.zip?a", "/get/app.zip", "/latest.zip/", "/latest.zip/x"),
      ).toEqual(["307 /v1.2.3/app-1.2.3.zip?a", "307 /v1.2.3/app.zip", "404", "404"]);
      expect(yield* site.names("/")).toEqual(["latest", "v1.2.3"]);
      expect((yield* Effect.flip(site.remove("/v1.2.3/app-1.2.3.zip"))).reason).toBe("alias");
      expect((yield* Effect.flip(site.add("/", ["latest.zip"]))).reason).toBe("alias");
      expect((yield* Effect.flip(site.alias("/x", "/latest.zip/y"))).reason).toBe("alias");
      expect(
        (yield* Effect.flip(site.add("/v2", ["other"], { alias: "/latest" }))).message,
      ).toMatch("/get/app.zip -> /latest/app.zip");
      expect((yield* site.remove(["/latest.zip", "/get"])).deletedAliases).toHaveLength(2);
      expect(yield* formatOf(site)).toBe(2);
    }),
  );

  it.effect("tells nothing of a protected or denied target", () =>
    Effect.gen(function* () {
      const auth = [{ source: "/p/*path", users: [{ username: "u", passwordEnv: "P" }] }];
      const site = yield* archive({ auth, denied: ["/d/*path"] }, { env: { P: "p" } });
      yield* site.add("/p", ["a.zip"]);
      yield* site.alias("/p.zip", "/p/a.zip");
      expect(yield* site.answers("/p.zip")).toEqual(["401"]);
      expect((yield* Effect.flip(site.alias("/d.zip", "/d/a.zip"))).reason).toBe("alias");
    }),
  );
});

it.effect(
  "an alias replaces a copy of its target in one switch, and other files only if allowed",
  () =>
    Effect.gen(function* () {
      const site = yield* archive();
      yield* site.add("/", { "v1/a": "1", "v2/a": "2", "latest/a": "1" });
      expect((yield* Effect.flip(site.alias("/latest", "/v2"))).message).toMatch(
        /\n {2}\/latest\/a\n.*allow: "alias"/,
      );
      yield* site.alias("/latest", "/v1");
      expect(yield* site.answers("/latest/a")).toEqual(["307 /v1/a"]);
      yield* site.command(rollback());
      yield* site.alias("/latest", "/v2", { allow: "alias" });
      expect(yield* site.answers("/latest/a")).toEqual(["307 /v2/a"]);
    }),
);

describe("a folder on disk", () => {
  function withLinks(links: Record<string, string>) {
    const folder = scratch({
      "v2/app": "2",
      "v2/d/a": "a",
      "build/x": "x",
      ".assetsignore": "/build/",
    });
    for (const [name, target] of Object.entries(links)) symlinkSync(target, join(folder, name));
    return folder;
  }

  it.effect("has its links to folders published as aliases, unless the target is left out", () =>
    Effect.gen(function* () {
      const site = yield* archive();
      const source = withLinks({ latest: "v2", "v2/docs": "d", built: "build", file: "v2/app" });
      const { aliases } = yield* site.command(publish({ source, into: "/dl" }));
      expect(aliases).toEqual({ "/dl/latest": "/dl/v2", "/dl/v2/docs": "/dl/v2/d" });
      const answers = yield* site.answers(
        "/dl/latest/app",
        "/dl/v2/docs/a",
        "/dl/built/x",
        "/dl/file",
      );
      expect(answers).toEqual(["307 /dl/v2/app", "307 /dl/v2/d/a", "x", "2"]);
      yield* site.add("/dl/v3", ["app"], { alias: "/dl/latest" });
      yield* site.command(publish({ source, into: "/dl" }));
      expect(yield* site.answers("/dl/latest/app")).toEqual(["307 /dl/v3/app"]);
    }),
  );

  it.effect(
    "replaces the copy that a link used to give, and without releases still gives one",
    () =>
      Effect.gen(function* () {
        const source = withLinks({ latest: "v2" });
        for (const [releases, answer] of [
          [true, "307 /v2/app"],
          [false, "2"],
        ] as const) {
          const site = yield* archive({ releases });
          yield* site.publish({ "v2/app": "2", "latest/app": "2" });
          yield* site.command(publish({ source }));
          expect(yield* site.answers("/latest/app")).toEqual([answer]);
        }
      }),
  );

  it.effect.each([true, false])("may be one file, with into (releases: %s)", (releases) =>
    Effect.gen(function* () {
      const site = yield* archive({ releases });
      const source = join(withLinks({}), "v2/app");
      expect((yield* site.command(publish({ source, into: "/dl" }))).added).toEqual(["dl/app"]);
      expect(yield* site.answers("/dl/app")).toEqual(["2"]);
      const failure = (into?) => Effect.flip(site.command(publish({ source, into })));
      expect((yield* failure("/dl/app")).message).toMatch(/: --into \/dl\/$/);
      expect((yield* failure()).message).toMatch("is not a folder");
    }),
  );
});
