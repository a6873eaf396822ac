// Single checks of `doctor`, in process. test/commands/doctor.test.ts runs the command.
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { assetsOf, homeAssets, spaPage } from "../../../src/cli/doctor/app-checks.ts";
import { bytes, revalidation } from "../../../src/cli/doctor/file-checks.ts";
import { headersOf } from "../../../src/cli/doctor/http-answer.ts";
import { sameConfig } from "../../../src/cli/doctor/rule-checks.ts";
import { prepareSite } from "../../../src/cli/doctor/run-checks.ts";
import { findSamples } from "../../../src/cli/doctor/samples.ts";
import { signsIn } from "../../../src/cli/doctor/sign-in-check.ts";
import { decodeConfig } from "../../../src/domain/config/decode.ts";
import { limits } from "../../../src/domain/limits.ts";
import { configDigest } from "../../../src/programs/serve/config-probe.ts";
import { readPublishable } from "../../../src/publish/source/disk-source.ts";
import { makeSite, ORIGIN, sha256 } from "../../support/site.ts";
import { scratch } from "./scratch.ts";

/** Runs a check on a site in memory, and gives all that it would print. `edge` may change an answer. */
const outcome = Effect.fnUntraced(function* (
  check,
  files,
  config,
  { live = config, env = {}, edge = (answer) => answer } = {},
) {
  const worker = yield* makeSite(files, live, { env });
  const settings = yield* decodeConfig({ value: config });
  const contents = yield* readPublishable(scratch(files), settings);
  const site = {
    ...(yield* prepareSite(ORIGIN, settings, contents, 1)),
    live: (probe) =>
      Effect.map(worker.request(probe.method ?? "GET", probe.target, headersOf(probe)), (answer) =>
        edge({ status: answer.status, headers: new Headers(answer.headers), body: answer.bytes }),
      ),
  };
  const { result, text, advice } = yield* check(site, yield* findSamples(site));
  return [result, text, advice?.cause, advice?.fix].join(" | ");
});

const app = (base: string) => ({
  "index.html": `<script type="module" src="${base}assets/a.js"></script>`,
  "assets/a.js": "code",
});
const spa = { spa: "/index.html" };

it.effect.each([
  ["/", {}, /^ok .*1 file/],
  ["./", { basePath: "/app", cleanUrls: "auto-trailing-slash" }, /^ok/],
  ["/app/", { basePath: "/app" }, /^ok/],
  ["/app/", spa, /^FAIL .*\/app\/assets\/a\.js, which is 404.*Set "basePath" to "\/app"/],
  ["/", { basePath: "/app" }, /^FAIL .*built for "\/".*Remove "basePath"/],
  [
    "/app/",
    { rewrites: { fallback: [{ source: "/{*path}", destination: "/index.html" }] } },
    /^FAIL .*which is a page.*"\/app"/,
  ],
  ["https://cdn.example/", {}, /^skip/],
])("the scripts of an app built for %s, under %j", ([base, config, expected]) =>
  Effect.map(outcome(homeAssets, app(base), config), (text) => expect(text).toMatch(expected)),
);

it("finds the scripts and styles that a browser would load", () => {
  const html = `<base href="/app/"><!-- <script src=old.js></script> -->
    <SCRIPT defer SRC='a.js?v=1&amp;w=2'></SCRIPT><script data-src="no.js">"<script src=x.js>"</script>
    <link href=b.css rel=stylesheet><link rel="icon" href="i.png"><link rel="modulepreload" href="/c.js">
    <noscript><link rel="stylesheet" href="n.css"></noscript><script src="/cdn-cgi/x.js"></script>`;
  expect(assetsOf(html, "https://a.test/")).toEqual(["/app/a.js?v=1&w=2", "/app/b.css", "/c.js"]);
});

it.effect.each([
  [{ "index.html": "app", "docs/index.html": "docs" }, /^ok/],
  [{ "shop/browser/index.html": "app", "shop/server/main.js": "code" }, /^FAIL .*shop\/browser\//],
  [{ "app.html": "app" }, /^FAIL \| \/index\.html is 404/],
])("the page of a single-page app in %j", ([files, expected]) =>
  Effect.map(outcome(spaPage("/index.html"), files, spa), (text) => expect(text).toMatch(expected)),
);

const beacon = `<script defer src="https://static.cloudflareinsights.com/beacon.min.js/v1" data-cf-beacon='{"token":"t"}' crossorigin="anonymous"></script>\n`;
const adding = (script: string) => (answer) => {
  answer.headers.delete("etag");
  return { ...answer, body: Buffer.from(String(answer.body).replace("</body>", `${script}$&`)) };
};

it.effect("the script of Web Analytics is a warning, and hides no other change", () =>
  Effect.gen(function* () {
    const files = { "index.html": "<body>Home</body>" };
    for (const check of [bytes, revalidation]) {
      expect(yield* outcome(check, files, {}, { edge: adding(beacon) })).toMatch(
        /^warn .*Web Analytics/,
      );
      expect(yield* outcome(check, files, {}, { edge: adding(`Old${beacon}`) })).toMatch(/^FAIL/);
    }
  }),
);

const guardedBy = (user: object) => ({
  auth: [{ source: "/staff{/*path}", users: [{ username: "ann", ...user }] }],
});
const staff = guardedBy({ passwordEnv: "ANN_PASSWORD" });

it.effect.each([
  ["ann", { ANN_PASSWORD: "pâss:1" }, /^ok/],
  ["ann", { ANN_PASSWROD: "pâss:1" }, /^FAIL .*401.*secret put ANN_PASSWORD/],
  ["ann", { ANN_PASSWORD: "other" }, /^FAIL .*password is wrong/],
  ["Ann", { ANN_PASSWORD: "pâss:1" }, /^FAIL \| no rule has the user "Ann"/],
])("signing in as %s, with the secrets %j", ([name, env, expected]) =>
  Effect.map(outcome(signsIn(name, "pâss:1"), { "staff/a.txt": "a" }, staff, { env }), (text) =>
    expect(text).toMatch(expected),
  ),
);

it.effect("signing in is not proved by a path that is denied, or by Access's login", () =>
  Effect.gen(function* () {
    const files = { "staff/a.txt": "a" };
    const denied = { ...staff, denied: ["/staff{/*path}"] };
    expect(yield* outcome(signsIn("ann", "wrong"), files, denied)).toMatch(/^FAIL/);
    const headers = new Headers({ location: "https://a.cloudflareaccess.com/login" });
    const edge = () => ({ status: 302, headers, body: Buffer.alloc(0) });
    expect(yield* outcome(signsIn("ann", "wrong"), files, staff, { edge })).toMatch(
      /^FAIL.*Access/,
    );
  }),
);

const types = { ".a": "text/plain", ".b": "text/css" };

it.effect.each([
  [staff, staff, "ok"],
  [staff, guardedBy({ passwordEnv: "ANN_PASSWROD" }), "FAIL"],
  [{ httpsOnly: true }, {}, "FAIL"],
  [{ basePath: "/b", releases: true }, { releases: true, basePath: "/b" }, "ok"],
  [
    { types, publish: { folder: "dist" } },
    { types: { ".b": "text/css", ".a": "text/plain" } },
    "ok",
  ],
  // Otherwise the probe would test guesses at a password.
  [guardedBy({ passwordSha256: sha256("a") }), guardedBy({ passwordSha256: sha256("b") }), "ok"],
])("the config %j against the live %j is %s", ([config, live, result]) =>
  Effect.map(outcome(sameConfig, {}, config, { live }), (text) =>
    expect(text.split(" ")[0]).toBe(result),
  ),
);

it.effect("the config is not judged if the Worker does not answer the probe", () =>
  Effect.gen(function* () {
    const edge = () => ({ status: 405, headers: new Headers(), body: Buffer.alloc(0) });
    expect(yield* outcome(sameConfig, {}, {}, { edge })).toMatch(/^skip/);
    const { headers } = yield* (yield* makeSite()).request("OPTIONS", "/", {
      "r2-serve-config": "",
    });
    expect(headers).toEqual({ "r2-serve-config": "other", "cache-control": "no-store" });
  }),
);

it.effect("a stranger cannot go through a list of user names with the probe", () =>
  Effect.gen(function* () {
    const configOf = (username: string) => ({
      auth: [{ source: "/", users: [{ username, passwordEnv: "PASSWORD" }] }],
    });
    const site = yield* makeSite({}, configOf("zoe"));
    const guess = Effect.fnUntraced(function* (name: string) {
      const digest = yield* configDigest(yield* decodeConfig({ value: configOf(name) }));
      const { status, headers } = yield* site.request("OPTIONS", "/", {
        "r2-serve-config": digest,
      });
      return headers["r2-serve-config"] ?? status;
    });
    const wrong = Array.from({ length: limits.wrongConfigsPerMinute }, (_, at) => `user${at}`);
    const answers = yield* Effect.forEach(["zoe", ...wrong, "ann", "zoe"], guess);
    expect(answers).toEqual(["same", ...wrong.map(() => "other"), 429, 429]);
    yield* TestClock.adjust("1 minute");
    expect(yield* guess("zoe")).toBe("same");

    const edge = () => ({ status: 429, headers: new Headers(), body: Buffer.alloc(0) });
    expect(yield* outcome(sameConfig, {}, {}, { edge })).toMatch(/^skip.*too many/);
  }),
);
