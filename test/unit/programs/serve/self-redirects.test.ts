import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { Router, rulesRouterLayer } from "../../../../src/index.ts";
import { makeSite, named, ORIGIN } from "../../../support/site.ts";

const objects = named("guide.html", "app/index.html", "a", "é b");

it.effect.each([
  ["/Guide.html", "/guide.html", "/Guide.html", "/guide.html"],
  ["/app", "/app/", "/app?x=1", "/app/?x=1"],
  ["/a", "/a?v=2", "/a?x=1", "/a?v=2&x=1"],
  ["/É B", "/é b#top", "/%C3%89%20B", "/%C3%A9%20b#top"],
  ["/A", `${ORIGIN}/a`, "/A", `${ORIGIN}/a`],
])("%s to %s redirects once", ([source, destination, path, location]) =>
  Effect.gen(function* () {
    const site = yield* makeSite(objects, { redirects: [{ source, destination }] });
    expect((yield* site.get(path)).headers["location"]).toBe(location);
    expect((yield* site.get(location.replace(ORIGIN, ""))).status).toBe(200);
  }),
);

it.effect("a rule that is passed over leaves the request to the next, also under basePath", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(objects, {
      basePath: "/f",
      redirects: [
        { source: "/a", destination: "/a" },
        { source: "/a", destination: `${ORIGIN}/f/a` },
        { source: "/a", destination: "https://other.test/f/a" },
      ],
    });
    expect((yield* site.get("/f/a")).headers["location"]).toBe("https://other.test/f/a");
  }),
);

it.effect("a user's Router that ignores the URL makes no loop either", () =>
  Effect.gen(function* () {
    const router = Layer.effect(
      Router,
      Effect.map(Router, (inner) => ({
        ...inner,
        redirect: (path: string) => inner.redirect(path, "https://other.test/"),
      })),
    ).pipe(Layer.provide(rulesRouterLayer));
    const site = yield* makeSite(
      objects,
      { redirects: [{ source: "/app", destination: "/app/" }] },
      { layers: { router } },
    );
    expect((yield* site.get("/app/")).text).toBe("app/index.html");
  }),
);
