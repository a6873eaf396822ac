import * as Effect from "effect/Effect";
import * as fc from "fast-check";
import { expect, it } from "vitest";
import { basic, makeSite, sha256 } from "../../../../support/site.ts";
import { check, oneOf, send, someOf } from "../../../../support/property.ts";

const NFD_CAFE = "café".normalize("NFD");
const folders = ["/", "/in/", "/IN/", "/in/sub/", `/${NFD_CAFE}/`, "/a b/", "/.__autoindex__/"];
const names = ["index.html", "page.html", "page.html.gz", "app.js", "app.js.br", "É.txt", "x%20y"];
const allPaths = folders.flatMap((folder) => names.map((name) => folder + name));
const anyPath = oneOf(...allPaths);
const forms = oneOf("NFC", "NFD");

// A rule's scope is kept as data. The server gets it as a pattern; the oracle compares strings.
const fold = (text: string) => text.normalize("NFC").toLowerCase();
const scopes = fc.record({
  form: forms,
  isUpperCase: fc.boolean(),
  isRegExp: oneOf(false, false, true),
  place: fc.oneof(
    fc.record({ folder: oneOf(...folders.slice(1)) }),
    fc.record({ file: anyPath }),
    fc.record({ ending: oneOf(".html", ".js", ".gz", "é.txt", "/index.html") }),
  ),
});

function covers({ place: { folder, file, ending } }, path: string) {
  if (folder) return fold(path).startsWith(fold(folder));
  return file ? fold(path) === fold(file) : fold(path).endsWith(fold(ending));
}

function sourceOf({ form, isUpperCase, isRegExp, place: { folder, file, ending } }) {
  const plain = (folder?.slice(0, -1) ?? file ?? ending).normalize(form);
  const text = isUpperCase ? plain.toUpperCase() : plain;
  if (!isRegExp) return folder ? `${text}{/*p}` : file ? text : `{*p}${text}`;
  const escaped = text.replaceAll(".", "\\.");
  return new RegExp(folder ? `^${escaped}(/|$)` : file ? `^${escaped}$` : `${escaped}$`, "gi");
}

const destinations = fc.oneof(
  anyPath,
  oneOf(...folders),
  anyPath.map((path) => path.replace(".html", "")),
);
const rewriteRules = fc.array(
  fc.oneof(
    oneOf(
      { source: "/via{/*p}", destination: "/:p" },
      { source: "/via/:a/:b", destination: "/:a/sub/:b" },
      { source: "/via/:n.txt/*p", destination: "/public/:n/:p" },
    ),
    fc.record({
      source: oneOf("/via{/*p}", "/none", "/none/"),
      destination: destinations.map((path) => encodeURI(path)),
    }),
  ),
  { maxLength: 2 },
);

const sites = fc.record({
  missing: fc.subarray(allPaths, { maxLength: 12 }),
  denied: fc.array(scopes, { maxLength: 2 }),
  guarded: fc.array(scopes, { maxLength: 3 }),
  options: someOf({
    root: oneOf("site/", `${NFD_CAFE}/`),
    basePath: oneOf("/in", "/bäse"),
    internalPrefix: oneOf("in/sub/", "site/café/", `${NFD_CAFE}/a b/`),
    cleanUrls: fc.constant(true),
    precompressed: oneOf(["br", "gzip"], ["gzip"]),
    spa: anyPath,
    errors: anyPath.map((path) => ({ 401: { key: path }, 404: { key: path }, 400: { key: path } })),
    rewrites: someOf({
      beforeFiles: rewriteRules,
      afterFiles: rewriteRules,
      fallback: rewriteRules,
    }),
  }),
});

const escapeAll = (text: string) => Buffer.from(text).toString("hex").replace(/../g, "%$&");
const slashes = ["//", "/./", "/x/../", "/%2e/", "/x/%2E%2e/", "%2F", "/x/..%2F", "\\", "/%09"];
const spellings = fc.record({
  path: fc.oneof(
    { weight: 5, arbitrary: anyPath },
    { weight: 1, arbitrary: oneOf("/none", "/none/") },
  ),
  lead: oneOf("", "", "", "", "/via", "/via", "/via/...txt", "/..", "/%2e%2e", "/via/..%2F"),
  shorten: oneOf(/$/, /\.html$/, /index\.html$/, /\/index\.html$/, /\.(gz|br)$/),
  letters: oneOf("toString", "toString", "toString", "toString", "toLowerCase", "toUpperCase"),
  form: forms,
  encode: oneOf(encodeURIComponent, encodeURIComponent, escapeAll, (text) =>
    encodeURIComponent(escapeAll(text)),
  ),
  slash: fc.oneof(fc.constant("/"), oneOf(...slashes)),
  tail: fc.oneof(
    { weight: 4, arbitrary: fc.constant("") },
    { weight: 1, arbitrary: oneOf("/", "/.", "/x/..", ".", ";", "%00", "%20", "%0A", "?a", ".gz") },
  ),
});

function spell({ path, lead, shorten, letters, form, encode, slash, tail }) {
  const [, ...segments] = path.replace(shorten, "")[letters]().normalize(form).split("/");
  return `${lead}/${segments.map((segment) => encode(segment)).join(slash)}${tail}`;
}

const visits = fc.record({
  spelling: spellings,
  method: oneOf("GET", "GET", "HEAD"),
  user: oneOf(undefined, undefined, 0, 1, 2),
  headers: someOf({
    accept: fc.constant("text/html"),
    "accept-encoding": oneOf("gzip", "br, gzip"),
    range: oneOf("bytes=0-", "bytes=0-0,2-2", "none", "none"),
    "if-none-match": oneOf("*", '"x"', '"y"'),
  }),
});

/** Why `user`, who has the password of that rule alone, may not have this object. */
function objection({ denied, guarded, options }, key: string, user: number | undefined) {
  const { root = "", internalPrefix = ".__autoindex__/", precompressed = [] } = options;
  if (key.normalize().startsWith(internalPrefix.normalize())) return "internal";
  if (!key.normalize().startsWith(root.normalize())) return "outside root";
  const path = `/${key.normalize().slice(root.normalize().length)}`;
  const isSibling = precompressed.some((coding) => path.endsWith(coding === "br" ? ".br" : ".gz"));
  const paths = isSibling ? [path, path.slice(0, -3)] : [path];
  if (paths.some((each) => denied.some((scope) => covers(scope, each)))) return "denied";
  const rules = paths.map((each) => guarded.findIndex((scope) => covers(scope, each)));
  return rules.some((rule) => rule !== -1 && rule !== user) ? "protected" : undefined;
}

const cases = fc.tuple(sites, fc.array(visits, { minLength: 1, maxLength: 60, size: "max" }));

/** Each object that an answer gave away, by its bytes or by its ETag. */
function* objectsServed([{ missing, options }, batch], rules) {
  const present = allPaths.filter((path) => !missing.includes(path));
  const keys = ["", options.root ?? ""].flatMap((root) =>
    present.map((path) => root + path.slice(1)),
  );
  const objects = Object.fromEntries(keys.map((key) => [key, `<<${key}>>`]));
  const site = yield* makeSite(objects, { ...options, ...rules });
  const stored = yield* Effect.map(site.store.list({ prefix: "" }), (page) => page.objects);
  const served = [];
  for (const { spelling, method, user, headers } of batch) {
    const target = encodeURI(options.basePath ?? "") + spell(spelling);
    const credentials = user === undefined ? {} : basic("u", `password ${user}`);
    const answer = yield* send(site, { method, target, headers: { ...headers, ...credentials } });
    expect(answer.status).toBeLessThan(500);
    const key =
      /<<(.*)>>/.exec(answer.text)?.[1] ??
      stored.find(({ etag }) => answer.headers.etag?.includes(etag))?.key;
    if (key !== undefined) served.push({ key, user, target, spelling, status: answer.status });
  }
  return served;
}

it("gives no protected, denied or internal object to a visitor without the right", async () => {
  let signedIn = 0;
  await check(250, cases, function* (value) {
    const [model] = value;
    const served = yield* objectsServed(value, {
      denied: model.denied.map(sourceOf),
      auth: model.guarded.map((scope, rule) => ({
        source: sourceOf(scope),
        users: [{ username: "u", passwordSha256: sha256(`password ${rule}`) }],
      })),
    });
    for (const { key, user, target } of served) {
      expect(objection(model, key, user), `${target} gave ${key}`).toBeUndefined();
      if (objection(model, key, undefined)) signedIn++;
    }
  });
  expect(signedIn).toBeGreaterThan(10);
});

it("reaches such objects by every route once the rules are taken away", async () => {
  const routes = new Set<string>();
  await check(120, cases, function* (value) {
    const [model] = value;
    for (const { key, user, target, spelling, status } of yield* objectsServed(value, {})) {
      if (!objection(model, key, user)) continue;
      const asked = spelling.path.replace(spelling.shorten, "");
      if (status >= 400) routes.add("error page");
      else if (target.includes("/via/") && key.endsWith(asked.slice(1))) routes.add("rewrite");
      else if (key.endsWith(`${asked.slice(1)}.html`)) routes.add("clean URL");
      else if (key.endsWith(`${asked.slice(1)}index.html`)) routes.add("index");
      else if (/\.(gz|br)$/.test(key) && !/\.(gz|br)$/.test(asked)) routes.add("sibling");
      else if (`/${key}` === model.options.spa) routes.add("spa");
    }
  });
  expect([...routes].sort()).toEqual([
    "clean URL",
    "error page",
    "index",
    "rewrite",
    "sibling",
    "spa",
  ]);
});
