import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { type Answer, type Ask, ask } from "./client.ts";
import {
  changingKeys,
  directories,
  fixedKeys,
  LARGE_KEY,
  PASSWORD,
  pick,
  publicKeys,
} from "./layout.ts";
import type { Ledger, Version } from "./ledger.ts";

type Span = [first: number, last: number];

const pathOf = (key: string) => `/${key.split("/").map(encodeURIComponent).join("/")}`;

function assertError({ status, bytes }: Answer, expected: string) {
  assert.equal(status, parseInt(expected));
  assert.equal(bytes.toString(), `${expected}\n`);
}

function isOutage({ status, headers }: Answer) {
  if (status !== 503) return false;
  assert.match(headers["retry-after"], /^\d+$/);
  assert.match(headers["cache-control"], /no-store/);
  return true;
}

function expectedBody(content: Buffer, spans: Span[], { headers }: Answer) {
  if (spans.length === 0) return content;
  const label = ([first, last]: Span) => `bytes ${first}-${last}/${content.length}`;
  const slice = ([first, last]: Span) => content.subarray(first, last + 1);
  if (spans.length === 1) {
    assert.equal(headers["content-range"], label(spans[0]));
    return slice(spans[0]);
  }
  const [, boundary] = headers["content-type"].split("boundary=");
  const pieces = spans.flatMap((span) => [
    `--${boundary}\r\nContent-Type: application/octet-stream\r\nContent-Range: ${label(span)}\r\n\r\n`,
    slice(span),
    "\r\n",
  ]);
  return Buffer.concat([...pieces, `--${boundary}--\r\n`].map((piece) => Buffer.from(piece)));
}

/** A listing's rows as name and size. A directory's name ends in a slash, and it has no size. */
function rowsOf({ status, bytes }: Answer, format: string): Array<[string, number | undefined]> {
  if (status === 404) return [];
  const text = bytes.toString();
  if (format === "json") {
    return JSON.parse(text).entries.map(({ name, type, size }) => [
      type === "file" ? name : `${name}/`,
      size,
    ]);
  }
  assert.match(text, /<\/html>\n$/);
  return [...text.matchAll(/^<a href="([^"]+)">.* (\d+|-)$/gm)].map(([, href, size]) => [
    decodeURIComponent(href),
    size === "-" ? undefined : Number(size),
  ]);
}

/** Each kind of request. It throws on a wrong answer, and otherwise names the outcome. */
export function makeTraffic(base: URL, ledger: Ledger) {
  async function object(key: string, options: Ask & { spans?: Span[]; path?: string } = {}) {
    const { spans = [], path = pathOf(key), method, hangUp } = options;
    const range = `bytes=${spans.map((span) => span.join("-")).join()}`;
    const headers = { ...options.headers, ...(spans.length > 0 && { range }) };
    const versions = ledger.since(key, "written");
    const answer = await ask(base, path, { method, hangUp, headers });
    if (answer === undefined) return "hung up";
    if (isOutage(answer)) return "503";
    if (answer.status === 404) {
      assert(
        versions().some(({ bytes }) => !bytes),
        `a false 404 for ${key}`,
      );
      if (method !== "HEAD") assertError(answer, "404 Not Found");
      return "404";
    }

    const { bytes, etag }: Version = versions().find((v) => v.etag === answer.headers.etag) ?? {};
    assert(bytes, `${key} gave ${answer.status} with the ETag of no current version`);
    const status = etag === headers["if-none-match"] ? 304 : spans.length > 0 ? 206 : 200;
    assert.equal(answer.status, status);
    if (status === 304) return "304";
    const expected = expectedBody(bytes, spans, answer);
    assert.equal(answer.headers["content-length"], String(expected.length));
    if (method === "HEAD") return "200";
    assert(answer.bytes.equals(expected.subarray(0, answer.bytes.length)), `wrong bytes of ${key}`);
    if (answer.bytes.length === expected.length) return String(status);
    if (hangUp) return "hung up";
    // Later parts are read after the status has gone out, so only breaking off can report a failure.
    assert(spans.length > 1 && !answer.isComplete, `${key} was cut short`);
    return "broken off";
  }

  async function listing(directory: string, format: string, hangUp?: "early") {
    const below = publicKeys
      .filter((key) => key.startsWith(directory))
      .map((key) => ({
        key,
        name: /^[^/]+\/?/.exec(key.slice(directory.length))![0],
        versions: ledger.since(key, "acknowledged"),
      }));
    const releases = ledger.releasesSince?.();
    const answer = await ask(base, `${pathOf(directory)}?format=${format}`, { hangUp });
    if (answer === undefined || (hangUp && !answer.isComplete)) return "hung up";
    if (isOutage(answer)) return "503";
    if (answer.status !== 200) assertError(answer, "404 Not Found");
    assert(answer.isComplete, `/${directory} was cut short`);

    const rows = rowsOf(answer, format);
    const shown = new Map(rows);
    assert.equal(shown.size, rows.length, `/${directory} has a row twice`);
    for (const [name, size] of rows) {
      const isRight = below
        .filter((entry) => entry.name === name)
        .flatMap(({ versions }) => versions())
        .some(({ bytes }) => bytes && (name.endsWith("/") || bytes.length === size));
      assert(isRight, `/${directory} has a stale row for ${name}`);
    }
    for (const { name, versions } of below) {
      assert(
        shown.has(name) || versions().some(({ bytes }) => !bytes),
        `/${directory} lacks ${name}`,
      );
    }
    const rowsIn = (files: Map<string, Version>) =>
      below
        .filter(({ key }) => files.has(key))
        .map(
          ({ key, name }) =>
            [name, name.endsWith("/") ? undefined : files.get(key).bytes.length] as const,
        );
    assert(
      releases?.().some((files) => isDeepStrictEqual(shown, new Map(rowsIn(files)))) ?? true,
      `/${directory} is a mixture of releases`,
    );
    return String(answer.status);
  }

  async function refused(path: string, expected: string, headers?: Record<string, string>) {
    assertError((await ask(base, path, { headers }))!, expected);
    return expected.slice(0, 3);
  }

  const signIn = (password: string) => ({
    authorization: `Basic ${Buffer.from(`staff:${password}`).toString("base64")}`,
  });
  const anyFile = () => pick(pick([changingKeys, changingKeys, fixedKeys.slice(0, 6)]));
  // Every object has 100 bytes or more.
  const spanFrom = (start: number): Span => [start + randomInt(15), start + 15 + randomInt(15)];

  /** `outcomes` must each be seen for a run to count. */
  const kinds = [
    { name: "whole file", weight: 6, outcomes: ["200", "404"], run: () => object(anyFile()) },
    {
      name: "HEAD",
      weight: 1,
      outcomes: ["200"],
      run: () => object(anyFile(), { method: "HEAD" }),
    },
    {
      name: "one range",
      weight: 2,
      outcomes: ["206"],
      run: () => object(anyFile(), { spans: [spanFrom(randomInt(70))] }),
    },
    {
      name: "three ranges",
      weight: 1,
      outcomes: ["206"],
      run: () => object(anyFile(), { spans: [0, 35, 70].map(spanFrom) }),
    },
    {
      name: "If-None-Match",
      weight: 2,
      outcomes: ["200", "304"],
      run() {
        const key = anyFile();
        const [{ etag = '"none"' }] = ledger.since(key, "written")();
        return object(key, { headers: { "if-none-match": pick([etag, '"other"']) } });
      },
    },
    {
      name: "index file or rewrite",
      weight: 1,
      outcomes: ["200"],
      run: () => object("site/index.html", { path: pick(["/site/", "/fixed/none"]) }),
    },
    {
      name: "missing file",
      weight: 1,
      outcomes: ["404"],
      run: () => object(`calm/none-${randomInt(1000)}`),
    },
    {
      name: "protected or denied",
      weight: 2,
      outcomes: ["200", "401", "404"],
      run: () =>
        pick([
          () => object("staff/pay.bin", { headers: signIn(PASSWORD) }),
          () => refused("/staff/pay.bin", "401 Unauthorized", signIn("guess")),
          () => refused("/drafts/a.bin", "404 Not Found"),
        ])(),
    },
    {
      name: "HTML listing",
      weight: 3,
      outcomes: ["200"],
      run: () => listing(pick(directories), "html"),
    },
    {
      name: "JSON listing",
      weight: 3,
      outcomes: ["200"],
      run: () => listing(pick(directories), "json"),
    },
    {
      name: "hang-up in a download",
      weight: 1,
      outcomes: ["hung up"],
      run: () => object(LARGE_KEY, { hangUp: "midway" }),
    },
    {
      name: "hang-up before a listing",
      weight: 1,
      outcomes: ["hung up"],
      run: () => listing(pick(directories), pick(["html", "json"]), "early"),
    },
  ];
  return { kinds, listing };
}
