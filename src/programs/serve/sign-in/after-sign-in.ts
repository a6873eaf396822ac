// The first page that a browser asks for after it has posted the sign-in form.
import * as Effect from "effect/Effect";
import { lastSegment } from "../../../domain/http/path.ts";
import { discard } from "../../../support/streams.ts";
import type { RequestContext } from "../context.ts";
import type { Answer } from "../find/answer.ts";
import { asAnswer } from "./challenge.ts";
import { clearedResultCookie, isBrowsersPage, readResultCookie } from "./result-cookie.ts";

/** What browsers show in the tab. If one shows more, the page about the download only flashes by. */
const shownTypes =
  /^(?:text\/(?:html|plain|css|javascript|xml)|application\/(?:pdf|json|xml|xhtml)|image\/(?:png|jpeg|gif|webp|avif|svg)|video\/(?:mp4|webm)|audio\/(?:mpeg|mp4|ogg|wav|flac))/i;

const isDownload = ({ status, headers }: Response): boolean =>
  status === 200 &&
  (/^attachment/i.test(headers.get("content-disposition") ?? "") ||
    !shownTypes.test(headers.get("content-type") ?? ""));

/**
 * Clears the cookie with the sign-in's result. A download would leave the form on the screen, so a
 * page is sent first, by `sendInstead`. That page then starts the download.
 */
export function afterSignIn(
  context: RequestContext,
  response: Response,
  sendInstead: (page: Answer) => Effect.Effect<Response>,
): Effect.Effect<Response> {
  const { raw, url, method } = context.request;
  const result = readResultCookie(raw);
  if (!result || method !== "GET" || !isBrowsersPage(raw) || response.headers.has("location"))
    return Effect.succeed(response);
  if (result.state !== "signed-in" || !isDownload(response)) {
    response.headers.append("set-cookie", clearedResultCookie());
    return Effect.succeed(response);
  }
  discard(response.body ?? undefined);
  const { pathname, search } = new URL(url);
  // Relative, so that it keeps the token of a folder link.
  const file = `./${lastSegment(pathname)}${search}`;
  const page = asAnswer({
    status: 200,
    headers: { refresh: `0; url=${file}` },
    cookies: [clearedResultCookie()],
    page: { notice: "download", next: "./" },
  });
  return sendInstead(page);
}
