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
      { host: ":h.test", source: "/via{/*p}", destination: "/:h/:p" },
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

const redirectLines = fc.array(
  fc.oneof(
    oneOf("/via/* /:splat 200", "/via/* /:splat 200!", "/via/:a/:b /:a/sub/:b 404"),
    fc
      .tuple(oneOf("/via/*", "/none", "/*"), destinations, oneOf("200", "200!", "404", "410!"))
      .map(([from, to, status]) => `${from} ${encodeURI(to)} ${status}`),
  ),
  { maxLength: 3 },
);

/** The `_headers` and `_redirects` of a site. Each scope in `closed` gets a line that guards it. */
function siteFilesOf({ closed, lines }) {
  const paths = closed.map(({ form, isUpperCase, place: { folder, file, ending } }) => {
    const path = (folder ? `${folder}*` : (file ?? `/*${ending.replace("/", "")}`)).normalize(form);
    return encodeURI(isUpperCase ? path.toUpperCase() : path);
  });
  const [inHeaders, ...inRedirects] = paths;
  return {
    _headers: `/*\n  ! WWW-Authenticate\n${inHeaders ? `${inHeaders}\n  Basic-Auth: u:p` : ""}`,
    _redirects: [...lines, ...inRedirects.map((path) => `${path} 200! Role=staff`)].join("\n"),
  };
}

const sites = fc.record({
  closed: fc.array(scopes, { maxLength: 2 }),
  lines: redirectLines,
  /** By the position of an `auth` rule. */
  hosts: fc.array(oneOf(undefined, undefined, "files.test", ":any.TEST"), { minLength: 3 }),
  missing: fc.subarray(allPaths, { maxLength: 12 }),
  denied: fc.array(scopes, { maxLength: 2 }),
  guarded: fc.array(scopes, { maxLength: 3 }),
  options: someOf({
    root: oneOf("site/", `${NFD_CAFE}/`),
    basePath: oneOf("/in", "/bäse"),
    internalPrefix: oneOf("in/sub/", "site/café/", `${NFD_CAFE}/a b/`),
    cleanUrls: oneOf(
      true,
      true,
      "auto-trailing-slash",
      "force-trailing-slash",
      "drop-trailing-slash",
    ),
    siteFiles: oneOf("cloudflare", "netlify"),
    precompressed: oneOf(["br", "gzip"], ["gzip"]),
    spa: fc.oneof(anyPath, fc.record({ page: anyPath, anyAccept: fc.constant(true) })),
    errors: fc
      .oneof(fc.record({ key: anyPath }), fc.constant({ key: "page.html", nearest: true }))
      .map((page) => ({ 400: page, 401: page, 403: page, 404: page })),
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
    { weight: 1, arbitrary: oneOf("/none", "/none/", "/none", "/_headers", "/_redirects") },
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
  host: oneOf("files.test", "files.test", "FILES.test.:8443", "in.test", "other.example"),
  user: oneOf(undefined, undefined, 0, 1, 2),
  headers: someOf({
    accept: fc.constant("text/html"),
    "accept-encoding": oneOf("gzip", "br, gzip"),
    range: oneOf("bytes=0-", "bytes=0-0,2-2", "none", "none"),
    "if-none-match": oneOf("*", '"x"', '"y"'),
  }),
});

/** Why `user`, who has the password of that rule alone, may not have this object. */
function objection({ denied, guarded, hosts, closed, options }, { key, user, host }) {
  const { root = "", internalPrefix = ".__autoindex__/", precompressed = [] } = options;
  if (key.normalize().startsWith(internalPrefix.normalize())) return "internal";
  if (!key.normalize().startsWith(root.normalize())) return "outside root";
  const path = `/${key.normalize().slice(root.normalize().length)}`;
  const isSibling = precompressed.some((coding) => path.endsWith(coding === "br" ? ".br" : ".gz"));
  const paths = isSibling ? [path, path.slice(0, -3)] : [path];
  if (paths.some((each) => denied.some((scope) => covers(scope, each)))) return "denied";
  const isForHost = (rule: number) =>
    !hosts[rule] || (hosts[rule] === "files.test" ? /^files/i : /\.test/).test(host);
  // A later rule goes first if it is narrower, which is never known of a RegExp. A source that
  // repeats basePath has two readings.
  const own = isForHost(user) ? guarded[user] : undefined;
  const mayDecide = (each: string) =>
    own?.isRegExp === false && [each, options.basePath + each].some((one) => covers(own, one));
  const isRefused = (each: string) => {
    const first = guarded.findIndex((scope, rule) => isForHost(rule) && covers(scope, each));
    return first !== -1 && first !== user && !mayDecide(each);
  };
  if (paths.some(isRefused)) return "protected";
  if (!options.siteFiles) return undefined;
  if (/^\/_(?:headers|redirects)$/.test(path)) return "a site file";
  // A visitor with a password may be let in by the rule that covers another name of the page.
  const isClosed = paths.some((each) => closed.some((scope) => covers(scope, each)));
  return isClosed && (user === undefined || user >= guarded.length) ? "closed" : undefined;
}

const cases = fc.tuple(sites, fc.array(visits, { minLength: 1, maxLength: 60, size: "max" }));

/** Each object that an answer gave away, by its bytes or by its ETag. */
function* objectsServed([model, batch], rules) {
  const { missing, options } = model;
  const present = allPaths.filter((path) => !missing.includes(path));
  const keys = ["", options.root ?? ""].flatMap((root) =>
    present.map((path) => root + path.slice(1)),
  );
  const objects = Object.fromEntries(keys.map((key) => [key, `<<${key}>>`]));
  for (const [name, text] of Object.entries(
    siteFilesOf(rules.auth ? model : { ...model, closed: [] }),
  ))
    objects[(options.root ?? "") + name] = `# <<${options.root ?? ""}${name}>>\n${text}`;
  const site = yield* makeSite(objects, { ...options, ...rules });
  const stored = yield* Effect.map(site.store.list({ prefix: "" }), (page) => page.objects);
  const served = [];
  for (const { spelling, method, host, user, headers } of batch) {
    const target = encodeURI(options.basePath ?? "") + spell(spelling);
    const credentials = user === undefined ? {} : basic("u", `password ${user}`);
    const answer = yield* send(site, {
      method,
      origin: `https://${host}`,
      target,
      headers: { ...headers, ...credentials },
    });
    expect(answer.status).toBeLessThan(500);
    const key =
      /<<(.*)>>/.exec(answer.text)?.[1] ??
      stored.find(({ etag }) => answer.headers.etag?.includes(etag))?.key;
    if (key !== undefined)
      served.push({ key, user, host, target, spelling, status: answer.status });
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
        host: model.hosts[rule],
        source: sourceOf(scope),
        users: [{ username: "u", passwordSha256: sha256(`password ${rule}`) }],
      })),
    });
    for (const one of served) {
      expect(objection(model, one), `${one.target} gave ${one.key}`).toBeUndefined();
      if (objection(model, { ...one, user: undefined })) signedIn++;
    }
  });
  expect(signedIn).toBeGreaterThan(10);
});

it("reaches such objects by every route once the rules are taken away", async () => {
  const routes = new Set<string>();
  await check(120, cases, function* (value) {
    const [model] = value;
    for (const { key, user, host, target, spelling, status } of yield* objectsServed(value, {})) {
      if (!objection(model, { key, user, host })) continue;
      const asked = spelling.path.replace(spelling.shorten, "");
      if (status >= 400) routes.add("error page");
      else if (target.includes("/via/") && key.endsWith(asked.slice(1))) routes.add("rewrite");
      else if (key.endsWith(`${asked.slice(1)}.html`)) routes.add("clean URL");
      else if (key.endsWith(`${asked.slice(1)}index.html`)) routes.add("index");
      else if (/\.(gz|br)$/.test(key) && !/\.(gz|br)$/.test(asked)) routes.add("sibling");
      else if (`/${key}` === (model.options.spa?.page ?? model.options.spa)) routes.add("spa");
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
