import assert from "node:assert/strict";
import { parseSiteFile } from "../src/domain/site-files/site-files.ts";
import { renderMarkdown } from "../src/layers/renderer/markdown/markdown.ts";
import standalone from "../src/standalone.ts";
import { hostileMarkdown } from "../test/support/hostile-markdown.ts";
import { median, millisOf, printTable, repeat } from "./report.ts";
import { auth, configWith, redirectsFile } from "./rules.ts";
import { instantBucket } from "./workers/instant-bucket.ts";

const ROUNDS = 9;

const envWith = (config: unknown) => ({
  BUCKET: instantBucket,
  R2_SERVE_CONFIG: JSON.stringify(config),
});

async function ask(env: object, status: number, path = "/a", headers = {}) {
  const response = await standalone.fetch(new Request(`https://bench${path}`, { headers }), env);
  await response.arrayBuffer();
  assert.equal(response.status, status);
}

const starting = (env: object) => () => ask({ ...env }, 200);

const asking =
  (times: number, ...request: Parameters<typeof ask>) =>
  () =>
    repeat(times, () => ask(...request));

const parsing = (file, text: string) => async () =>
  assert.equal(
    typeof parseSiteFile(file, Buffer.from(text), { siteFiles: "cloudflare" }),
    "object",
  );

/** Each input, with a size whose tenfold is at or near its limit, and the work at any size. */
const inputs: Array<[string, number, (size: number) => () => Promise<unknown>]> = [
  ["rules, at start-up", 500, (size) => starting(envWith(configWith(size)))],
  [
    "config characters, at start-up",
    99_000,
    (size) => starting(envWith({ errors: { 404: { body: "x".repeat(size) } } })),
  ],
  [
    "entity tags, 200 requests",
    25,
    (size) =>
      asking(200, envWith({}), 200, "/a", {
        "if-none-match": Array(size).fill('"0123456789abcdef"').join(),
      }),
  ],
  [
    "password length, 200 requests",
    300,
    (size) =>
      asking(200, envWith({ auth }), 401, "/a", {
        authorization: `Basic ${btoa(`u:${"x".repeat(size)}`)}`,
      }),
  ],
  [
    "pageSize",
    5000,
    (size) => asking(1, envWith({ listings: { pageSize: size } }), 200, "/n100000-x/"),
  ],
  ["lines of _redirects", 4000, (size) => parsing("_redirects", redirectsFile(size))],
  [
    "blocks of _headers",
    2400,
    (size) =>
      parsing("_headers", Array.from({ length: size }, (_, n) => `/${n}/*\n X: 1\n`).join("")),
  ],
  ...Object.entries(hostileMarkdown).map(([kind, ofSize]): (typeof inputs)[number] => [
    `README of ${kind}`,
    6500,
    (size) => async () => renderMarkdown(ofSize(size)),
  ]),
];

export async function growth() {
  const rows = [];
  for (const [label, size, workAt] of inputs) {
    const works = [workAt(size), workAt(size * 10)];
    const rounds = await repeat(ROUNDS, () => repeat(2, (index) => millisOf(works[index])));
    const [small, large] = [0, 1].map((index) => median(rounds.map((round) => round[index])));
    rows.push([label, size, small.toFixed(1), large.toFixed(1), (large / small).toFixed(1)]);
  }
  printTable("Time at ten times the size, in Node", [
    ["Input", "Size", "ms", "ms at ten times", "Ratio"],
    ...rows,
  ]);
}
