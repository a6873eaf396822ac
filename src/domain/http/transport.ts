// How a request has reached the server: from where, and whether in the clear.

const loopbackOrigin =
  /^https?:\/\/(?:(?:[\w.-]+\.)?localhost\.?|127(?:\.\d+){3}|0\.0\.0\.0|\[::1\])(?::\d+)?(?:\/|$)/;

/** For a URL in its normal form, as a Request has it. Parsing it again would slow each signed-in request. */
export const isLoopback = (url: string): boolean => loopbackOrigin.test(url);

/**
 * `wrangler dev` shows the Worker its route's host, and turns a redirect to that host back into one to
 * `http://localhost`, which would loop. It adds this header, and Cloudflare gives no loopback address.
 */
const isFromWranglerDev = (headers: Headers): boolean =>
  headers.has("mf-original-hostname") &&
  /^(?:::1|(?:::ffff:)?127(?:\.\d+){3})$/.test(headers.get("cf-connecting-ip") ?? "");

/**
 * Whether the request has crossed a network without TLS. A server on the visitor's own machine has no
 * certificate, and a proxy that ends TLS says so in a header.
 */
export const isPlainHttp = ({ url, headers }: Request): boolean =>
  url.startsWith("http:") &&
  !isLoopback(url) &&
  !isFromWranglerDev(headers) &&
  !/^https\b/i.test(headers.get("x-forwarded-proto") ?? "");

/** The visitor's IPv4 address, or IPv6 /64: one subscriber has every address of such a network. */
export function clientNetwork({ headers }: Request): string | undefined {
  const address = headers.get("cf-connecting-ip") || undefined;
  // Node gives an IPv4 address as "::ffff:192.0.2.1".
  if (!address?.includes(":") || address.includes(".")) return address;
  const [head = [], tail = []] = address.split("::").map((half) => half.match(/[^:]+/g) ?? []);
  const zeros = Array<string>(Math.max(0, 8 - head.length - tail.length)).fill("0");
  const groups = [...head, ...zeros, ...tail].slice(0, 4);
  return `${groups.map((group) => parseInt(group, 16).toString(16)).join(":")}::/64`;
}
