// A browser's sign-in is always answered with a redirect, so that Back and Reload never post it again.
// A cookie carries the result to the request that follows.
import { setCookieHeader } from "../../../domain/credentials/session-cookie.ts";
import { asksForHtml } from "../../../domain/http/negotiation.ts";
import { decodeStrictly, fromBase64Url, toBase64Url, utf8 } from "../../../support/text.ts";

export interface SignInResult {
  readonly state: "signed-in" | "failed" | "throttled";
  /** What the visitor typed. */
  readonly username: string;
}

const NAME = "__Host-sign-in-result";
const SECONDS = 30;
/** Browsers drop a cookie of over 4 KB. */
const NAME_LENGTH = 256;
const cookie = /(?:^|; *)__Host-sign-in-result=(signed-in|failed|throttled)\.([\w-]*)/;

/** Only browsers send `Sec-Fetch-Mode`. It is not "navigate" if a service worker passes the request on. */
export const isBrowsersPage = ({ headers }: Request): boolean =>
  headers.has("sec-fetch-mode") && asksForHtml(headers.get("accept"));

export function resultCookie({ state, username }: SignInResult): string {
  const name = toBase64Url(utf8(username.slice(0, NAME_LENGTH)));
  return setCookieHeader(NAME, `${state}.${name}`, SECONDS);
}

export const clearedResultCookie = (): string => setCookieHeader(NAME, "", 0);

export function readResultCookie({ headers }: Request): SignInResult | undefined {
  const [, state, name = ""] = cookie.exec(headers.get("cookie") ?? "") ?? [];
  if (state === undefined) return undefined;
  const bytes = fromBase64Url(name);
  return {
    state: state as SignInResult["state"],
    username: (bytes && decodeStrictly(bytes)) ?? "",
  };
}
