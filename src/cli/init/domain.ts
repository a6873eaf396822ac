import { createHash } from "node:crypto";
import * as Effect from "effect/Effect";
import { getDomain } from "tldts";
import { fail, type Failure } from "../failure.ts";

/** The host name that a site is served under. */
export interface Domain {
  readonly host: string;
  /** The registered domain above `host`, which Cloudflare calls a zone. */
  readonly zone: string;
}

const HOST_NAME = /^(?:[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?\.)+[a-z][a-z\d-]+$/;
const MOST_HOST_CHARACTERS = 253;

/** By the whole public suffix list, as Cloudflare goes: its private part has suffixes such as eu.org. */
export const zoneOf = (host: string): string | undefined =>
  getDomain(host, { allowPrivateDomains: true }) ?? undefined;

/** Reads `--domain`, which may have been pasted from a browser's address bar. */
export function parseDomain(typed: string): Effect.Effect<Domain, Failure> {
  const address = /^https?:\/\//i.test(typed) ? typed : `https://${typed}`;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  const isBareHost = url !== undefined && url.href === `${url.protocol}//${url.hostname}/`;
  const host = isBareHost ? url.hostname.replace(/\.$/, "") : "";
  if (!HOST_NAME.test(host) || host.length > MOST_HOST_CHARACTERS) {
    return fail("--domain takes a host name with no port or path, such as files.example.com.");
  }
  if (/(?:^|\.)(?:workers|pages|r2)\.dev$/.test(host)) {
    return fail(`--domain takes a domain of your own. Leave it out for an address on workers.dev.`);
  }
  const zone = zoneOf(host);
  return zone === undefined
    ? fail(
        `--domain takes a domain of your own, such as example.${host}, and not its ending alone.`,
      )
    : Effect.succeed({ host, zone });
}

/** A label has 63 characters, and this leaves 30 of them to the channel. */
const MOST_SITE_CHARACTERS = 24;

/** The labels of a host below its zone, as one short label that no other site's route matches. */
function siteLabel(labels: string): string {
  if (labels.length <= MOST_SITE_CHARACTERS && !/\.|preview/.test(labels)) return labels;
  const hash = `-${createHash("sha256").update(labels).digest("hex").slice(0, 6)}`;
  return labels.replaceAll(".", "-").slice(0, MOST_SITE_CHARACTERS - hash.length) + hash;
}

/**
 * Cloudflare's free certificate covers one level below the zone, so previews get names at that level.
 * The site's label comes last: "*-preview.example.com" would also match "pr-1-docs-preview".
 */
export function previewHost({ host, zone }: Domain, channel: string): string {
  const site = host === zone ? "" : `-${siteLabel(host.slice(0, -zone.length - 1))}`;
  return `${channel}-preview${site}.${zone}`;
}
