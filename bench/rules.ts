import { createHash } from "node:crypto";

const headerRule = (source: string, headers: Record<string, string>) => ({
  source,
  headers: Object.entries(headers).map(([key, value]) => ({ key, value })),
});

const headerShapes = [
  (n: number) => headerRule(`/*path.ext${n}`, { "content-type": "application/x-thing" }),
  (n: number) =>
    headerRule(`/downloads${n}/:name`, { "content-disposition": 'attachment; filename=":name"' }),
  (n: number) => headerRule(`/assets/fonts${n}{/*path}`, { "access-control-allow-origin": "*" }),
];

const redirectShapes = [
  (n: number) => ({ source: `/old-page-${n}`, destination: `/pages/${n}`, permanent: true }),
  (n: number) => ({ source: `/blog${n}/:year/:slug`, destination: "/posts/:slug?year=:year" }),
  (n: number) => ({ source: `/docs/v${n}{/*path}`, destination: "/manual/:path" }),
  (n: number) => ({ source: `/:lang/about-${n}`, destination: "/:lang/team" }),
  (n: number) => ({
    source: `/assets/legacy-${n}.js`,
    destination: "https://cdn.example.com/legacy.js",
  }),
];

const cycle = <Rule>(count: number, shapes: Array<(n: number) => Rule>) =>
  Array.from({ length: count }, (_, n) => shapes[n % shapes.length](n));

/** A quarter header rules, of which two match an asset; the rest redirects, of which none does. */
export const configWith = (rules: number) => ({
  headers: [
    headerRule("/{/*path}", {
      "x-content-type-options": "nosniff",
      "referrer-policy": "no-referrer",
    }),
    headerRule("/assets/*path", { "cache-control": "public, max-age=31536000, immutable" }),
    ...cycle(rules / 4 - 2, headerShapes),
  ],
  redirects: cycle((rules * 3) / 4, redirectShapes),
});

export const auth = [
  {
    source: "/{/*path}",
    users: [{ username: "u", passwordSha256: createHash("sha256").update("pw").digest("hex") }],
  },
];

/** Rules that each protect one client's folder. */
export const authRules = (count: number) =>
  Array.from({ length: count }, (_, n) => ({ ...auth[0], source: `/clients/c${n}{/*path}` }));

export const signedIn = { authorization: `Basic ${btoa("u:pw")}` };

/** A `_redirects` in which one line in twenty has a pattern, and none matches an asset. */
export const redirectsFile = (lines: number) =>
  Array.from({ length: lines }, (_, n) =>
    n % 20 ? `/docs/old-${n}/ /docs/new-${n}/ 301\n` : `/docs/v${n}/* /manual/:splat 302\n`,
  ).join("");
