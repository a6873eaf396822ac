import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { Renderer, serve } from "../../../../src/index.ts";
import { generatedFolders, nameAt } from "../../../support/generated-folder.ts";
import { makeSite, named, ORIGIN } from "../../../support/site.ts";

const browser = { "sec-fetch-mode": "navigate" };
const namesIn = (text: string) => text.match(/(?<=href="|  )f\d{7}/g);
const firstNames = (length: number) => Array.from({ length }, (_, index) => nameAt(index));
const generatedSite = (config = {}, layers = {}) =>
  makeSite({}, config, { store: generatedFolders(), layers });
const listCalls = (site) => site.observed.takeCalls().filter((call) => call.startsWith("list"));

describe("a folder of over 10,000 entries", () => {
  it.effect("comes in pages to a browser, and whole to other clients, cached or not", () =>
    Effect.gen(function* () {
      const all = firstNames(10_050);
      const site = yield* makeSite(named(...all));
      for (let round = 0; round < 2; round++) {
        const page = yield* site.get("/", browser);
        expect(namesIn(page.text)).toEqual(all.slice(0, 10_000));
        expect(page.headers).toMatchObject({
          link: '<?after=f0009999>; rel="next"',
          vary: "Sec-Fetch-Mode, Accept",
        });
        const { text, headers } = yield* site.get("/", { "if-none-match": page.headers.etag! });
        expect(namesIn(text)).toEqual(all);
        expect(Object.keys(headers).join()).not.toMatch(/etag|link|length/);
        expect(headers.vary).toBe(page.headers.vary);
        expect((yield* site.head("/")).headers).toEqual(headers);
        yield* site.settle;
      }
      site.observed.takeCalls();
      yield* site.head("/");
      expect(listCalls(site)).toHaveLength(1);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("is one document, also for Node's fetch and from a later name on", () =>
    Effect.gen(function* () {
      const site = yield* generatedSite();
      const { text } = yield* site.get("/20011/?after=f0000009", { "sec-fetch-mode": "cors" });
      expect(namesIn(text)).toEqual(firstNames(20_011).slice(10));
      expect(text.match(/<\/?(?:html|pre)|Next page/g)).toEqual([
        "<html",
        "<pre",
        "</pre",
        "</html",
      ]);
    }),
  );

  it.effect("stays paged as JSON, and for all clients once pageSize is set", () =>
    Effect.gen(function* () {
      expect(yield* (yield* generatedSite()).names("/10001/")).toHaveLength(10_000);
      const paged = yield* generatedSite({ listings: { pageSize: 10_000 } });
      const { text, headers } = yield* paged.get("/10001/");
      expect([namesIn(text)!.length, headers.vary]).toEqual([10_000, "Accept"]);
    }),
  );

  it.effect("has every checksum in one list, whatever pageSize is", () =>
    Effect.gen(function* () {
      const site = yield* generatedSite({ listings: { checksums: true, pageSize: 2 } });
      const { text, headers } = yield* site.get("/10050/?format=sha256", browser);
      expect([namesIn(text), headers.link]).toEqual([firstNames(10_050), undefined]);
    }),
  );

  it.effect("ends its list of checksums with one count of the files that have none", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named(...firstNames(10_050)), { listings: { checksums: true } });
      expect((yield* site.get("/?format=sha256")).text).toBe(
        "Not listed, for lack of a checksum: 10,050 files\n",
      );
    }),
  );

  it.effect("obeys the rules of both paths of a rewrite to its end", () =>
    Effect.gen(function* () {
      const site = yield* generatedSite({
        rewrites: [{ source: "/alias{/*path}", destination: "/10003/:path" }],
        hidden: ["/alias/f0010001"],
        denied: ["/10003/f0010002"],
      });
      expect(namesIn((yield* site.get("/alias/")).text)).toEqual(firstNames(10_001));
    }),
  );

  it.effect("is whole under a Renderer that knows nothing of parts", () =>
    Effect.gen(function* () {
      const listing = ({ entries }) =>
        Effect.succeed({
          body: entries.map(({ name }) => `<a href="${name}">`).join(""),
          contentType: "text/html",
        });
      const renderer = Layer.succeed(Renderer, { version: "1", listing, error: Effect.die });
      const site = yield* generatedSite({}, { renderer });
      expect(namesIn((yield* site.get("/10001/")).text)).toEqual(firstNames(10_001));
    }),
  );

  it.effect("is listed only as fast as the client reads", () =>
    Effect.gen(function* () {
      const site = yield* generatedSite({ listings: { maxAge: 0 } });
      const reader = (yield* site.run(serve(new Request(`${ORIGIN}/1000000/`)))).body!.getReader();
      for (const calls of [11, 3, 3]) {
        yield* Effect.promise(() => reader.read());
        yield* site.settle;
        expect(listCalls(site)).toHaveLength(calls);
      }
      yield* Effect.promise(() => reader.cancel());
      expect(listCalls(site)).toEqual([]);
    }),
  );

  it.effect("fails its body at a fault half way, and logs why", () =>
    Effect.gen(function* () {
      const site = yield* generatedSite();
      const response = yield* site.run(serve(new Request(`${ORIGIN}/24000-failing/`)));
      yield* Effect.promise(() => expect(response.text()).rejects.toThrow());
      expect(site.logs.at(-1)).toMatchObject({ message: "A listing broke off", cause: "injected" });
      expect((yield* site.get("/4000-failing/")).status).toBe(500);
    }),
  );
});

it.effect("a folder of 10,000 entries is the same page for every client", () =>
  Effect.gen(function* () {
    const site = yield* generatedSite();
    const [page, forOthers] = [yield* site.get("/10000/", browser), yield* site.get("/10000/")];
    expect(forOthers.headers).toEqual({ ...page.headers, etag: page.headers.etag, vary: "Accept" });
  }),
);
