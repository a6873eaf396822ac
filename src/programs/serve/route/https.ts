import type { SiteSettings } from "../../../domain/config/settings.ts";
import type { RedirectAnswer } from "../find/answer.ts";

const loopbackHost = /^(?:(?:.+\.)?localhost\.?|127(?:\.\d+){3}|\[::1\])$/;

/** With `httpsOnly`, the redirect for a request that came over plain HTTP. */
export function redirectToHttps(settings: SiteSettings, url: string): RedirectAnswer | undefined {
  if (!settings.httpsOnly || !url.startsWith("http:")) return undefined;
  // A server on the visitor's own machine has no certificate.
  if (loopbackHost.test(new URL(url).hostname)) return undefined;
  return { _tag: "Redirect", status: 308, location: url.replace("http:", "https:") };
}
