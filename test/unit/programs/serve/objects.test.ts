import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { partsOf } from "../../../support/multipart.ts";
import {
  bodyForStatus,
  conditionCases,
  expectedForRange,
  fillConditions,
  HUNDRED,
  rangeCases,
} from "../../../support/object-cases.ts";
import { makeSite } from "../../../support/site.ts";

const withHundred = Effect.andThen(
  TestClock.setTime(Date.parse("2026-03-04T05:06:07.890Z")),
  makeSite(
    { "a.txt": HUNDRED, empty: "", "d/index.html": HUNDRED },
    { rewrites: [{ source: "/alias", destination: "/a.txt" }] },
  ),
);

describe("headers", () => {
  it.effect("carry the validators and the stored metadata, for HEAD too", () =>
    Effect.gen(function* () {
      const site = yield* withHundred;
      const httpMetadata = {
        contentType: "x/y",
        contentLanguage: "sv",
        contentDisposition: "attachment",
        contentEncoding: "br",
        cacheControl: "max-age=9",
        cacheExpiry: new Date(0),
      };
      const written = yield* site.put("m", "abc", { httpMetadata });
      const caching = {
        "x-content-type-options": "nosniff",
        etag: `"${written!.etag}"`,
        "last-modified": "Wed, 04 Mar 2026 05:06:07 GMT",
        "cache-control": "max-age=9",
        expires: "Thu, 01 Jan 1970 00:00:00 GMT",
      };
      const all = {
        ...caching,
        "accept-ranges": "bytes",
        "content-length": "3",
        "content-type": "x/y",
        "content-language": "sv",
        "content-disposition": "attachment",
        "content-encoding": "br",
      };
      expect((yield* site.get("/m")).headers).toEqual(all);
      expect((yield* site.head("/m")).headers).toEqual(all);
      expect((yield* site.get("/m", { "if-none-match": "*" })).headers).toEqual(caching);
      expect(site.observed.takeCalls()).toEqual(["get m", "head m", "get m"]);
    }),
  );

  it.effect("stored metadata cannot fail the request or add a header", () =>
    Effect.gen(function* () {
      const site = yield* makeSite();
      yield* site.put("m", "abc", { httpMetadata: { contentDisposition: "日\r\nx: y" } });
      expect(yield* site.get("/m")).toMatchObject({
        text: "abc",
        headers: { "content-disposition": "%E6%97%A5%0D%0Ax: y" },
      });
    }),
  );

  it.effect.each([
    ["a.PNG", undefined, "image/png"],
    ["a.html", "application/octet-stream", "text/html; charset=utf-8"],
    ["a.js", undefined, "text/javascript; charset=utf-8"],
    ["a.json", undefined, "application/json; charset=utf-8"],
    ["a.svg", undefined, "image/svg+xml"],
    ["a.wasm", undefined, "application/wasm"],
    ["a.tar.gz", undefined, "application/gzip"],
    ["a.png", "text/plain", "text/plain; charset=utf-8"],
    ["a.txt", "text/plain;Charset=latin1", "text/plain;Charset=latin1"],
    ["a.txt", "image/gif", "image/gif"],
    ["a.unheard-of", undefined, "application/octet-stream"],
    ["a.constructor", undefined, "application/octet-stream"],
    ["html", undefined, "application/octet-stream"],
    ["d.html/json", undefined, "application/octet-stream"],
  ] as const)("%s stored as %s is %s", ([key, contentType, expected]) =>
    Effect.gen(function* () {
      const site = yield* makeSite();
      yield* site.put(key, "x", { httpMetadata: { contentType } });
      const { headers } = yield* site.get(`/${key}`);
      expect([headers["content-type"], headers["content-encoding"]]).toEqual([expected, undefined]);
    }),
  );
});

describe("ranges and conditions", () => {
  it.effect.each(rangeCases)("%s is %d", (rangeCase) =>
    Effect.gen(function* () {
      const site = yield* withHundred;
      for (const path of ["/a.txt", "/d/", "/alias"]) {
        const response = yield* site.get(path, { range: rangeCase[0] });
        expect(response).toMatchObject(expectedForRange(rangeCase));
        expect(yield* site.head(path, { range: rangeCase[0] })).toMatchObject({
          status: response.status,
          headers: response.headers,
          text: "",
        });
      }
      expect(yield* site.get("/empty", { range: rangeCase[0] })).toMatchObject({
        status: 200,
        text: "",
        headers: { "content-length": "0" },
      });
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect.each(conditionCases)("%j is %d", ([template, status]) =>
    Effect.gen(function* () {
      const site = yield* withHundred;
      const headers = fillConditions(template, (yield* site.head("/a.txt")).headers);
      expect(yield* site.get("/a.txt", headers)).toMatchObject({
        status,
        text: bodyForStatus[status],
      });
      expect((yield* site.head("/a.txt", headers)).status).toBe(status);
      expect((yield* site.get("/missing", headers)).status).toBe(status === 400 ? 400 : 404);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("several ranges are multipart, without the unsatisfiable ones", () =>
    Effect.gen(function* () {
      const site = yield* withHundred;
      const range = "bytes=-2,200-,0-3";
      const response = yield* site.get("/a.txt", { range });
      expect(response).toMatchObject({
        status: 206,
        headers: { "content-length": String(response.bytes.length) },
      });
      expect(partsOf(response)).toEqual([
        ["text/plain; charset=utf-8", "bytes 98-99/100", "49"],
        ["text/plain; charset=utf-8", "bytes 0-3/100", "0001"],
      ]);
      expect((yield* site.head("/a.txt", { range })).headers).toEqual(response.headers);
    }),
  );
});

describe("an object that changes between two calls", () => {
  const changeAfterFirstCall = (body: string | undefined) =>
    Effect.tap(withHundred, (site) =>
      Effect.sync(() => {
        site.observed.before = () =>
          site.observed.calls.length !== 2
            ? undefined
            : body === undefined
              ? site.store.delete(["a.txt"])
              : site.put("a.txt", body);
      }),
    );

  it.effect("gives every part from one version", () =>
    Effect.gen(function* () {
      const site = yield* changeAfterFirstCall("abcdefgh");
      const response = yield* site.get("/a.txt", { range: "bytes=0-1,4-5" });
      expect(partsOf(response).map(([, range, text]) => `${range} ${text}`)).toEqual([
        "bytes 0-1/8 ab",
        "bytes 4-5/8 ef",
      ]);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("gives the range if it has grown into it", () =>
    Effect.gen(function* () {
      const site = yield* changeAfterFirstCall(`${HUNDRED}more`);
      expect(yield* site.get("/a.txt", { range: "bytes=100-" })).toMatchObject({
        status: 206,
        text: "more",
      });
    }),
  );

  it.effect("is 404 if it has gone", () =>
    Effect.gen(function* () {
      const site = yield* changeAfterFirstCall(undefined);
      expect((yield* site.get("/a.txt", { range: "bytes=0-1", "if-range": '"old"' })).status).toBe(
        404,
      );
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("is 503 if it never rests", () =>
    Effect.gen(function* () {
      const site = yield* withHundred;
      site.observed.before = () => site.put("a.txt", HUNDRED + site.observed.calls.length);
      expect((yield* site.get("/a.txt", { range: "bytes=0-1,4-5" })).status).toBe(503);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );
});
