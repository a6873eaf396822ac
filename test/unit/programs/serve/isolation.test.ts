import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import type { R2ServeConfig } from "../../../../src/index.ts";
import { basic, makeSite, sha256 } from "../../../support/site.ts";

const users = [{ username: "u", passwordSha256: sha256("pw") }];

/** Each leads to d/index.html, or to a compressed copy of it, by another way. */
const options: Record<string, R2ServeConfig> = {
  root: { root: "site/" },
  basePath: { basePath: "/files" },
  cleanUrls: { cleanUrls: true },
  spa: { spa: "/d/index.html" },
  errors: { errors: { 401: { key: "d/index.html" }, 404: { key: "d/index.html" } } },
  precompressed: { precompressed: ["br", "gzip"] },
  rewrites: {
    rewrites: {
      beforeFiles: [
        { source: "/before/*p", destination: "/:p" },
        { source: "/up/:n.txt", destination: "/:n/d/index.html" },
      ],
      afterFiles: [{ source: "/after", destination: "/d/" }],
      fallback: [{ source: "/fallback", destination: "/d/index" }],
    },
  },
};

const combinations = Object.keys(options).reduce<string[][]>(
  (sets, name) => [...sets, ...sets.map((set) => [...set, name])],
  [[]],
);

const barriers: Record<string, (root: string) => R2ServeConfig> = {
  denied: () => ({ denied: ["/d/index.html"] }),
  protected: () => ({ auth: [{ source: "/d/index.html", users }] }),
  internal: (root) => ({ internalPrefix: `${root}d/` }),
};

const paths = [
  "/d/index.html",
  "/d/index.html.gz",
  "/d/index.html.br",
  "/d/index",
  "/d/",
  "/d",
  "/D/../d//index.html",
  "/d%2Findex.html",
  "/before/d/index.html",
  "/before/d/index.html.gz",
  "/before/d/",
  "/after",
  "/fallback",
  "/missing",
  "/up/...txt",
  "/..%2Fd/index.html",
  "/../d/index.html",
];

const bodiesFrom = (names: string[], barrier: (root: string) => R2ServeConfig, credentials = {}) =>
  Effect.gen(function* () {
    const config: R2ServeConfig = Object.assign({}, ...names.map((name) => options[name]));
    const root = config.root ?? "";
    const suffixes = config.precompressed ? ["", ".gz", ".br"] : [""];
    const objects = Object.fromEntries(
      suffixes.flatMap((suffix) => [
        [`d/index.html${suffix}`, "OUTSIDE"],
        [`${root}d/index.html${suffix}`, "SECRET"],
      ]),
    );
    const site = yield* makeSite(objects, { ...config, ...barrier(root) });
    const responses = yield* Effect.forEach(paths, (path) =>
      Effect.forEach([{}, { accept: "text/html", "accept-encoding": "br, gzip" }], (headers) =>
        Effect.flatMap(
          site.get((config.basePath ?? "") + path, { ...headers, ...credentials }),
          (first) =>
            first.status === 308
              ? site.get(first.headers.location, { ...headers, ...credentials })
              : Effect.succeed(first),
        ),
      ),
    );
    expect(site.observed.openBodies.size).toBe(0);
    return responses.flat().map(({ text }) => text);
  });

describe("no option, alone or combined, reaches what it must not", () => {
  it.effect.each(combinations.map((names) => [names.join(" + ") || "no option", names] as const))(
    "%s",
    ([, names]) =>
      Effect.gen(function* () {
        for (const barrier of Object.values(barriers)) {
          expect((yield* bodiesFrom(names, barrier)).join()).not.toMatch(/SECRET|OUTSIDE/);
        }
        // With the right to it, each way does lead there; nothing leads outside root.
        const permitted = yield* bodiesFrom(names, barriers.protected, basic("u", "pw"));
        expect(permitted.filter((text) => text === "SECRET").length).toBeGreaterThanOrEqual(8);
        expect(permitted).not.toContain("OUTSIDE");
      }),
  );
});
