import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { type ErrorDescription, type RenderedDocument, Renderer } from "../../services/renderer.ts";
import { Settings } from "../../services/settings.ts";
import { renderJson } from "./json.ts";
import { renderModern } from "./modern.ts";
import { renderPlain } from "./plain.ts";
import { errorPage, renderShortPage, zipPartsPage } from "./short-pages.ts";
import { renderNotice, renderSignIn } from "./sign-in.ts";

/** Raise this number with any change to the markup, so that cached listings are rebuilt. */
const VERSION = 9;

const errorText = ({ status, title, detail }: ErrorDescription): RenderedDocument => ({
  body: `${status} ${title}\n${detail === undefined ? "" : `${detail}\n`}`,
  contentType: "text/plain; charset=utf-8",
});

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
  zipParts: (page) => Effect.succeed(renderShortPage(zipPartsPage(page), style, title)),
  error: (error) =>
    Effect.succeed(error.page ? renderShortPage(errorPage(error), style, title) : errorText(error)),
});

/** Listings in the config's style and as JSON; errors as a page for a browser, and otherwise as text. */
export const defaultRendererLayer: Layer.Layer<Renderer, never, Settings> = Layer.effect(
  Renderer,
  Effect.map(Settings, ({ listings }) =>
    makeDefaultRenderer(listings?.style ?? "modern", listings?.title),
  ),
);

/** Gives a Renderer the built-in version of each optional page that it lacks. */
export const withSignInPage = <E, R>(
  layer: Layer.Layer<Renderer, E, R>,
): Layer.Layer<Renderer, E, R | Settings> =>
  Layer.effect(
    Renderer,
    Effect.zipWith(Renderer, Settings, (own, { listings }) => {
      const builtIn = makeDefaultRenderer(listings?.style ?? "modern", listings?.title);
      const { signIn = builtIn.signIn, notice = builtIn.notice, zipParts = builtIn.zipParts } = own;
      return { ...own, signIn, notice, zipParts };
    }),
  ).pipe(Layer.provideMerge(layer));
