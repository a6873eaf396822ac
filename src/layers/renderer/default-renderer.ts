import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { Renderer } from "../../services/renderer.ts";
import { Settings } from "../../services/settings.ts";
import { renderJson } from "./json.ts";
import { renderModern } from "./modern.ts";
import { renderPlain } from "./plain.ts";
import { renderNotice, renderSignIn } from "./sign-in.ts";

/** Raise this number with any change to the markup, so that cached listings are rebuilt. */
const VERSION = 8;

export const makeDefaultRenderer = (
  style: "modern" | "plain",
  title?: string,
): Renderer["Service"] => ({
  version: `${style}-${VERSION}`,
  listing: (listing, format) =>
    Effect.sync(() =>
      format === "json"
        ? { body: renderJson(listing), contentType: "application/json; charset=utf-8" }
        : {
            // The modern page starts with totals, which a listing in parts does not know.
            body: (style === "plain" || listing.part ? renderPlain : renderModern)(listing, title),
            contentType: "text/html; charset=utf-8",
          },
    ),
  signIn: (page) => renderSignIn(page, title),
  notice: (notice) => renderNotice(notice, title),
  error: ({ status, title, detail }) =>
    Effect.succeed({
      body: `${status} ${title}\n${detail === undefined ? "" : `${detail}\n`}`,
      contentType: "text/plain; charset=utf-8",
    }),
});

/** Listings in the config's style and as JSON; errors as plain text. */
export const defaultRendererLayer: Layer.Layer<Renderer, never, Settings> = Layer.effect(
  Renderer,
  Effect.map(Settings, ({ listings }) =>
    makeDefaultRenderer(listings?.style ?? "modern", listings?.title),
  ),
);

/** Gives a Renderer that has no sign-in page or no notices the built-in ones. */
export const withSignInPage = <E, R>(
  layer: Layer.Layer<Renderer, E, R>,
): Layer.Layer<Renderer, E, R | Settings> =>
  Layer.effect(
    Renderer,
    Effect.zipWith(Renderer, Settings, (own, { listings }) => {
      const builtIn = makeDefaultRenderer("modern", listings?.title);
      return { ...own, signIn: own.signIn ?? builtIn.signIn, notice: own.notice ?? builtIn.notice };
    }),
  ).pipe(Layer.provideMerge(layer));
