import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { serve } from "../../../src/index.ts";
import { memorySiteLayer } from "../../../src/testing.ts";
import { named, ORIGIN } from "../../support/site.ts";

const get = (path: string) =>
  Effect.flatMap(serve(new Request(ORIGIN + path)), (response) =>
    Effect.promise(async () => (response.ok ? response.text() : response.status)),
  );

it.effect.each([{}, { releases: true }, { root: "site", releases: { channel: "live" } }])(
  "memorySiteLayer holds the given files under %j",
  (mode) =>
    Effect.gen(function* () {
      const files = { ...named("a.html", "b", "in/c"), _headers: "/in/*\n  Basic-Auth: a:b" };
      const answers = Effect.forEach(["/a", "/b", "/in/c"], get);
      const config = { ...mode, cleanUrls: true, siteFiles: "netlify" };
      expect(yield* Effect.provide(answers, memorySiteLayer(files, config))).toEqual([
        "a.html",
        "b",
        403,
      ]);
      const denying = memorySiteLayer(files, { ...config, denied: ["/b"] });
      expect(yield* Effect.provide(answers, denying)).toEqual(["a.html", 404, 403]);
      expect(yield* Effect.provide(get("/a"), memorySiteLayer({}, config))).toBe(404);
    }),
);
