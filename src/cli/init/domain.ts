import * as Effect from "effect/Effect";
import { fail, type Failure } from "../failure.ts";

/** The host name that a site is served under. */
export interface Domain {
  readonly host: string;
  /** The registered domain above `host`, which Cloudflare calls a zone. */
  readonly zone: string;
}

const HOST_NAME = /^(?:[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?\.)+[a-z][a-z\d-]+$/;
const MOST_HOST_CHARACTERS = 253;

/** The last two labels, or the last three for a name such as example.co.uk. */
const REGISTERED_DOMAIN = /[^.]+\.(?:(?:com?|org?|net?|ac|edu|gov)\.[a-z]{2}|[^.]+)$/;

/** Reads `--domain`, which may have been pasted from a browser's address bar. */
export function parseDomain(typed: string): Effect.Effect<Domain, Failure> {
  const address = /^https?:\/\//i.test(typed) ? typed : `https://${typed}`;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  const isBareHost = url !== undefined && url.href === `${url.protocol}//${url.hostname}/`;
  const host = isBareHost ? url.hostname.replace(/\.$/, "") : "";
  const zone = REGISTERED_DOMAIN.exec(host)?.[0];
  if (zone === undefined || !HOST_NAME.test(host) || host.length > MOST_HOST_CHARACTERS) {
    return fail("--domain takes a host name with no port or path, such as files.example.com.");
  }
  if (["workers.dev", "pages.dev", "r2.dev"].includes(zone)) {
    return fail(`--domain takes a domain of your own. Leave it out for an address on workers.dev.`);
  }
  return Effect.succeed({ host, zone });
}

/** Cloudflare's free certificate covers one level below the zone, so previews get names at that level. */
export const previewHost = ({ zone }: Domain, channel: string): string =>
  `${channel}-preview.${zone}`;
