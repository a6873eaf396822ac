import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { ruleWarnings } from "../../../../src/cli/rules/rule-warnings.ts";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";
import { describeProblem } from "../../../../src/support/errors.ts";

const warningsOf = async (value: object) =>
  ruleWarnings(await Effect.runPromise(decodeConfig({ value }))).map(describeProblem);

const rules = (...sources: string[]) => sources.map((source) => ({ source, destination: "/to" }));
const guards = (...sources: string[]) => sources.map((source) => ({ source, usersKv: "USERS" }));

it.each([
  [
    { redirects: rules("/a", "/A") },
    /^redirects\[1\].source: "\/A" never.* to redirects\[0\]; move/,
  ],
  [{ redirects: rules("/d{/*p}", "/d/:x/y") }, /^redirects\[1\].* to redirects\[0\];/],
  [{ redirects: rules("/d", "/d/*p", "/d{/*p}") }, /^redirects\[2\].*\[1\] and redirects\[0\];/],
  [{ auth: guards("/staff", "/staff{/*p}") }, /^auth\[1\].* to auth\[0\];/],
  [{ denied: ["/d{/*p}"], auth: guards("/d/x{/*p}") }, /^auth\[0\].* to denied\[0\]; narrow/],
  [{ denied: ["/d{/*p}"], redirects: rules("/d/x") }, /^redirects\[0\].* to denied\[0\];/],
  [{ redirects: rules("/:a"), rewrites: rules("/x") }, /^rewrites.beforeFiles\[0\].* redirects/],
  [{ denied: ["/x"], rewrites: { fallback: rules("/x") } }, /^rewrites.fallback\[0\].* denied/],
  [{ auth: guards("/{*p}"), edgeCache: [{ source: "/a", ttl: 1 }] }, /^edgeCache\[0\].* auth\[0\]/],
  [{ hidden: ["/a//b"] }, /^hidden\[0\]: .* two slashes/],
  [{ hidden: ["/a/{/*p}"] }, /two slashes/],
  [{ hidden: ["/a/../b"] }, /"\.\." segment/],
  [{ hidden: ["/a%20b"] }, /percent-escape/],
  [{ redirects: rules("/a\\?x=1") }, /a query/],
  [{ basePath: "/files", headers: [{ source: "/files{/*p}", headers: [] }] }, /repeats basePath/],
  [{ hidden: ["/*name.{js,css}"] }, /list in braces/],
  [
    { redirects: [{ source: "/docs{/*p}", destination: "/docs/v2/:p" }] },
    /^redirects\[0\]: redirects without end: \/docs\/x → \/docs\/v2\/x → \/docs\/v2\/v2\/x → .* → …;/,
  ],
  [
    {
      redirects: [
        { source: "/a", destination: "/b" },
        { source: "/b", destination: "/a" },
      ],
    },
    /^redirects\[0\]: redirects without end: \/a → \/b → \/a;/,
  ],
  [
    {
      basePath: "/f",
      redirects: [
        { source: "/a/:n", destination: "/b/:n?x=1" },
        { source: "/b/:n", destination: "/a/:n" },
      ],
    },
    /without end: \/a\/x → \/b\/x → \/a\/x;/,
  ],
  [
    {
      headers: [
        {
          source: "/a",
          headers: [
            { key: "X-A", value: "1" },
            { key: "x-a", value: "2" },
          ],
        },
      ],
    },
    /^headers\[0\].headers: "x-a" is given twice/,
  ],
  [
    { auth: [...guards("/d{/*p}"), { source: "/d/open{/*p}", public: true }] },
    /^auth\[1\].* to auth\[0\]; move it up/,
  ],
])("warns of %j", async (config, warning) => {
  expect(await warningsOf(config)).toEqual([expect.stringMatching(warning)]);
});

it.each([
  { redirects: rules("/d/x", "/d/:x", "/d/:x/:y", "/d/:x/:y/:z", "/d/*p", "/d{/*p}") },
  { redirects: rules("/d/", "/d") },
  {
    redirects: [
      { source: "/Guide.html", destination: "/guide.html" },
      { source: "/app", destination: "/app/" },
    ],
  },
  {
    redirects: [
      { source: "/a", destination: "/a?v=2" },
      { source: "/b", destination: "/a" },
    ],
  },
  { redirects: [{ source: "/{*p}", destination: "https://example.com/:p" }] },
  {
    headers: [
      {
        source: "/a",
        headers: ["link", "Link", "set-cookie", "set-cookie"].map((key) => ({ key, value: "x" })),
      },
    ],
  },
  {
    auth: [{ source: "/a", public: true }, ...guards("/{*p}")],
    edgeCache: [{ source: "/a", ttl: 1 }],
  },
  { redirects: rules("/:a.txt", "/:a") },
  { auth: guards("/d{/*p}"), redirects: rules("/d/x") },
  { denied: ["/d{/*p}"], headers: [{ source: "/d/x", headers: [] }] },
  { rewrites: { afterFiles: rules("/{*p}"), fallback: rules("/x") } },
  { redirects: rules("/to"), rewrites: { beforeFiles: rules("/a"), afterFiles: rules("/to") } },
  { basePath: "/files", hidden: ["/files-old", "/{/*p}", "/50%.txt"] },
])("has nothing against %j", async (config) => {
  expect(await warningsOf(config)).toEqual([]);
});
