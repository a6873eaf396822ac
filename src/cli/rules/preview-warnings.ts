import type { SiteSettings } from "../../domain/config/settings.ts";
import type { ConfigProblem } from "../../support/errors.ts";
import { zoneOf } from "../init/domain.ts";

export function broadPreviewHost({ releases }: SiteSettings): Array<ConfigProblem> {
  const domain = /^:channel\.(.+)/.exec(releases?.previewHost ?? "")?.[1];
  if (domain === undefined || zoneOf(domain) !== domain) return [];
  const message = `takes every name below ${domain} for a channel, so www.${domain} is 404 if it reaches this Worker; write ":channel-preview.${domain}"`;
  return [{ place: "releases.previewHost", message }];
}
