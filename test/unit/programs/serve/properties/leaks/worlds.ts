import * as fc from "fast-check";
import { oneOf, someOf } from "../../../../../support/property.ts";
import { rulesFor } from "./matcher.ts";
import { memoryKv, SECRETS, signIns, USERS } from "./sign-in.ts";

// A world is a config, a history of publishes, and one visitor under one host. It is plain data, so
// that a failure prints it. To test a new config key, add it to `options`.

export const FILES = [
  "/index.html",
  "/404.html",
  "/.env",
  "/assets/admin.js",
  "/assets/app.js",
  "/dl/README.md",
  "/dl/pin.txt",
  "/dl/own.txt",
  "/dl/own.txt.gz",
  "/staff.html",
  "/staff.txt",
  "/staff/index.html",
  "/staff/404.html",
  "/t/p/private/README.txt",
  "/t/p/private/sub/café.txt",
];
const ALL_FILES = [...FILES, "/_headers", "/_redirects"];
export const FOLDERS = ["/", "/assets/", "/dl/", "/staff/", "/t/p/private/"];

/** Keys that cannot carry a file's content to a visitor, each with the reason. */
export const IRRELEVANT_KEYS = {
  $schema: "only an editor reads it",
  bucket: "it names the binding, and the test gives a Bucket layer",
  "listings.reconcileBudget": "the cron run answers no visitor",
  publish: "the Worker ignores it",
  "releases.keep": "prune only removes content",
  "releases.keepDays": "prune only removes content",
  onResponse: "it is called after the answer",
  stats: "counts are taken after the answer",
};

const often = <A>(value: fc.Arbitrary<A>) => fc.option(value, { nil: undefined, freq: 4 });
const seldom = <A>(value: fc.Arbitrary<A>) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: value });
const upTo = <A>(maxLength: number, item: fc.Arbitrary<A>) => fc.array(item, { maxLength });

const file = oneOf(...FILES);
const page = oneOf(...FILES.filter((path) => path.endsWith(".html")));
const EVERYTHING = "/{*path}";
const source = fc.oneof(
  file,
  // The files that have compressed copies, or that a listing tells of.
  oneOf("/assets/admin.js", "/dl/README.md", "/dl/pin.txt", "/*name.js", "/*dir/readme.:type"),
  oneOf("/staff{/*path}", "/DL{/*path}", "/dl/*path", "/assets/:name", "/t{/*path}", "/*name.txt"),
  // A folder or a page, as people write it.
  oneOf("/staff", "/staff/", "/staff/:file", "/t/p", "/base/dl", "/t/p/private/sub/caf%C3%A9.txt"),
  oneOf(
    "/*team/:project/private{/*file}",
    "/*dir/:name/*rest.txt",
    "/*dir/*name.:type",
    /\/(?:pin|own)\.txt$/g,
    /^\/staff\//,
  ),
);

const hostOfRule = oneOf("files.test", "other.test", ":channel.preview.test", ":any.test");
const host = oneOf(
  "files.test",
  "files.test",
  "other.test",
  "next.preview.test",
  "dl.sites.test",
  "site.acme.workers.dev",
);

// The ways with a password are all alike to a listing, and links and checks by path are not.
const signIn = oneOf(
  ...Object.keys(signIns).filter((name) => name !== "ownFolder"),
  "listingLinks",
  "listingLinks",
  "listingLinks",
  "authorize",
);
const extras = someOf({ realm: oneOf("a", "b"), cache: oneOf("allow", "no-store") });
const rule = fc.oneof(
  { weight: 4, arbitrary: fc.record({ host: seldom(hostOfRule), source, signIn, extras }) },
  {
    weight: 1,
    arbitrary: fc.record({ host: seldom(hostOfRule), source, signIn: oneOf("public") }),
  },
  {
    weight: 1,
    arbitrary: oneOf(
      { source: "/:user{/*path}", signIn: "ownFolder" },
      { source: "/:user", signIn: "ownFolder" },
      { host: ":user.test", source: EVERYTHING, signIn: "ownFolder" },
    ),
  },
);
const wholeSiteRule = (hosts) =>
  fc.record({ host: hosts, source: oneOf(EVERYTHING), signIn, extras });
const rules = fc
  .tuple(
    upTo(1, wholeSiteRule(hostOfRule)),
    fc.array(rule, { minLength: 1, maxLength: 4 }),
    seldom(wholeSiteRule(often(hostOfRule))),
  )
  .map(([first, middle, last]) => [...first, ...middle, ...(last ? [last] : [])]);

const rewrites = upTo(
  2,
  fc.oneof(
    oneOf(
      { source: "/via{/*path}", destination: "/:path" },
      { host: ":site.sites.test", source: EVERYTHING, destination: "/:site/:path" },
    ),
    fc.record({ source: oneOf("/moved"), destination: file.map(encodeURI) }),
    fc.record({ source: oneOf("/none/"), destination: oneOf(...FOLDERS) }),
    fc.record({ source: oneOf("/via{/*path}"), destination: page }),
  ),
);

const errorPage = fc.oneof(
  fc.record({ key: page }),
  oneOf(
    { key: "404.html", nearest: true },
    { body: "No", contentType: "a/b", headers: { a: "b" } },
  ),
);

const header = oneOf(
  { key: "cache-control", value: "public, max-age=600, no-transform" },
  { key: "etag", value: null },
  { key: "www-authenticate", value: null },
);

const encodings = oneOf(undefined, undefined, undefined, ["gzip"], ["gzip"], ["br", "gzip"]);

const options = fc.record({
  name: oneOf("site"),
  root: seldom(oneOf("site/")),
  basePath: seldom(oneOf("/base")),
  internalPrefix: seldom(oneOf("site/cache/")),
  indexes: seldom(oneOf(["404.html"], [])),
  hidden: seldom(upTo(2, source)),
  dotfiles: seldom(oneOf("allow", "hide", "deny")),
  immutable: seldom(oneOf(["/assets/*path"], [EVERYTHING])),
  httpsOnly: seldom(oneOf(true, false)),
  types: seldom(oneOf({ ".txt": "text/html" })),
  modified: seldom(oneOf("mtime")),
  precompressed: encodings,
  cleanUrls: seldom(
    oneOf(true, "auto-trailing-slash", "force-trailing-slash", "drop-trailing-slash"),
  ),
  slashRedirect: seldom(oneOf(false, "extensionless")),
  spa: seldom(fc.oneof(page, fc.record({ page, anyAccept: oneOf(true) }))),
  siteFiles: seldom(oneOf("cloudflare", "netlify")),
  errors: seldom(errorPage.map((one) => ({ 401: one, 403: one, 404: one, 416: one }))),
  cors: seldom(
    oneOf({ origins: "*" }, { origins: ["https://a.test"], credentials: true, maxAge: 9 }),
  ),
  edgeCache: seldom(oneOf([{ source: EVERYTHING, ttl: 600 }])),
  headers: seldom(
    upTo(
      2,
      fc.record({ host: seldom(hostOfRule), source: oneOf(EVERYTHING), headers: upTo(2, header) }),
    ),
  ),
  redirects: seldom(
    oneOf(
      [{ source: "/none", destination: "/dl/", permanent: true }],
      [{ host: "other.test", source: "/via{/*path}", destination: "/:path", statusCode: 302 }],
    ),
  ),
  rewrites: often(
    fc.oneof(rewrites, someOf({ beforeFiles: rewrites, afterFiles: rewrites, fallback: rewrites })),
  ),
  listings: fc.oneof(
    { weight: 1, arbitrary: oneOf(false) },
    {
      weight: 9,
      arbitrary: fc.record({
        sources: seldom(oneOf(["/dl", "/t/:team/private"])),
        readme: often(oneOf(true)),
        checksums: often(oneOf(true)),
        style: seldom(oneOf("plain")),
        pageSize: seldom(oneOf(2)),
        maxAge: seldom(oneOf(0)),
        kv: seldom(oneOf("LISTINGS")),
        title: seldom(oneOf("Files")),
        zip: often(oneOf(true, true, { maxFiles: 3 })),
        search: often(oneOf(true)),
        pastIndexes: often(oneOf(true)),
      }),
    },
  ),
  releases: fc.option(
    fc.record({
      channel: seldom(oneOf("live")),
      maxAge: seldom(oneOf(0)),
      edgeCache: fc.boolean(),
      previewHost: often(oneOf(":channel.preview.test")),
      linger: often(oneOf(["/assets/*path"], [EVERYTHING], ["/*name.gz", "/*name.br"])),
    }),
    { nil: undefined, freq: 3 },
  ),
});

/** One step of a history. To test a new command, add a `kind` here and in `steps` of history.ts. */
const step = fc.record({
  kind: oneOf("publish"),
  /** A file with the same version as before is unchanged. */
  version: oneOf(1, 1, 2),
  leftOut: fc.subarray(FILES, { maxLength: 3 }),
  /** The config may have changed since: "same" is the one that is served. */
  precompressed: oneOf("same", "same", undefined, ["gzip"], ["gzip"]),
  isToVisitedChannel: oneOf(true, true, true, true, true, false),
  deletes: fc.boolean(),
});

/** The path of the alias that a history may make. */
export const ALIAS = "/alias";

/** A step that changes one folder, after the whole publishes. */
const partialStep = fc
  .tuple(step, oneOf("into", "into", "alias", "alias", "remove"), oneOf(...FOLDERS.slice(1)), file)
  .map(([fields, kind, folder, path]) => ({ ...fields, kind, folder, path }));

const parts = fc.record({
  options,
  rules,
  denied: upTo(1, source),
  /** The paths that ask for a login in `_headers` and in `_redirects`. */
  loginPaths: upTo(2, oneOf("/staff/*", "/dl/pin.txt", "/dl/README.md", "/assets/admin.js")),
  redirectLines: upTo(
    2,
    fc.oneof(
      oneOf("/via/* /:splat 200", "/via/* /:splat 200!"),
      fc.tuple(oneOf("/none", "/*"), page, oneOf("200", "404")).map((parts) => parts.join(" ")),
    ),
  ),
  history: fc.array(step, { minLength: 1, maxLength: 3 }),
  partialSteps: upTo(3, partialStep),
  /** With releases: a folder that was protected until it was renamed, and what happened next. */
  rename: fc.option(
    fc.record({
      folder: oneOf("/staff", "/dl", "/t"),
      next: oneOf("nothing", "publish", "publish elsewhere", "roll back"),
    }),
    { nil: undefined, freq: 2 },
  ),
  /** What a `files` wrapper hides, if there is one. */
  wrapperHides: seldom(
    oneOf("/dl/", "/t/p/private/", "/assets/admin.js", "/t/p/private/sub/café.txt"),
  ),
  /** Whether the program has built another site first, which is public and has the closed files too. */
  hasNeighbour: fc.boolean(),
  linkRule: seldom(oneOf("folderLink", "folderLink", "fileLinks")),
  ownerHost: host,
  visitor: fc.record({
    host,
    /** The visitor holds the secret of the rule at this position, or of this folder's rule. */
    rule: oneOf(-1, 0, 1, "/dl/", "/dl/", "/dl/", "/t/p/private/"),
    /** For the ways to sign in that go by a name or a link. */
    user: oneOf(...USERS),
    hasSession: fc.boolean(),
    link: fc.record({
      folder: oneOf("/dl/", "/staff/", "/t/p/private/sub/", "/via/dl/", "/none/"),
      host: oneOf("own", "own", undefined, undefined, "files.test"),
      name: oneOf(undefined, "new", "new", "old"),
    }),
  }),
  /** Only a few of the closed files are asked for in every way: the first ones in this order. */
  probeOrder: fc.shuffledSubarray(ALL_FILES, { minLength: ALL_FILES.length }),
});

/** The visitor holds a link under a rule for the whole site, and a rewrite leads out of the link's folder. */
function withLinkRule(world) {
  const { options, rules, visitor, linkRule, probeOrder } = world;
  const out = { source: `${visitor.link.folder}out`, destination: encodeURI(probeOrder[0]) };
  const { rewrites = [] } = options;
  return {
    ...world,
    options: { ...options, rewrites: Array.isArray(rewrites) ? [out, ...rewrites] : rewrites },
    rules: [{ source: EVERYTHING, signIn: linkRule }, ...rules],
    visitor: { ...visitor, rule: 0 },
  };
}

export const worlds = parts.map((given) => {
  const world = given.options.releases ? given : { ...given, rename: undefined };
  if (world.linkRule) return withLinkRule(world);
  const { rules, visitor } = world;
  if (typeof visitor.rule === "number") return world;
  const rule = rules.indexOf(rulesFor(world, visitor.host, visitor.rule)[0]);
  return { ...world, visitor: { ...visitor, rule } };
});

export const configOf = ({ options, rules, denied }) => ({
  ...options,
  denied,
  auth: rules.map(({ host, source, signIn, extras }, index) =>
    signIn === "public"
      ? { host, source, public: true }
      : { host, source, ...extras, ...signIns[signIn].keys(SECRETS[index]) },
  ),
});

export const envOf = ({ rules }) =>
  Object.assign(
    { LISTINGS: memoryKv() },
    ...rules.map(({ signIn }, index) => signIns[signIn]?.env?.(SECRETS[index])),
  );
