import type { SiteSettings } from "../../domain/config/settings.ts";
import type { GuardRule } from "../../domain/config/topics/auth.ts";
import { isForHost } from "../../domain/rules/host.ts";
import type { ConfigProblem } from "../../support/errors.ts";
import { zoneOf } from "../init/domain.ts";

export const coversWholeSite = ({ pattern }: GuardRule): boolean =>
  ["/x", "/x/y/z.txt"].every(pattern.matches);

const appliesToPreviews = ({ releases }: SiteSettings, rule: GuardRule): boolean =>
  releases?.previewHost !== undefined &&
  isForHost(rule, `https://${releases.previewHost.replace(":channel", "any")}/`);

/** Whether this is a rule that puts all of every preview behind a password. */
export const closesPreviews = (settings: SiteSettings, rule: GuardRule): boolean =>
  rule.host !== undefined &&
  !rule.isPublic &&
  appliesToPreviews(settings, rule) &&
  coversWholeSite(rule);

export const previewWarnings = (settings: SiteSettings): Array<ConfigProblem> => [
  ...broadPreviewHost(settings),
  ...misplacedPreviewRule(settings),
];

function broadPreviewHost({ releases }: SiteSettings): Array<ConfigProblem> {
  const domain = /^:channel\.(.+)/.exec(releases?.previewHost ?? "")?.[1];
  if (domain === undefined || zoneOf(domain) !== domain) return [];
  const message = `takes every name below ${domain} for a channel, so www.${domain} is 404 if it reaches this Worker; write ":channel-preview.${domain}"`;
  return [{ place: "releases.previewHost", message }];
}

/** The first matching rule applies alone, so the rule for previews can undo others, or be undone. */
function misplacedPreviewRule(settings: SiteSettings): Array<ConfigProblem> {
  const { auth } = settings.rules;
  const position = auth.findIndex((rule) => closesPreviews(settings, rule));
  if (position === -1) return [];
  return auth.flatMap((rule, index) => {
    const source = JSON.stringify(String(rule.source));
    if (index < position && rule.isPublic && rule.host === undefined) {
      const message = `leaves ${source} open on every preview, although auth[${position}] closes the rest; give this rule the "host" of the live site`;
      return [{ place: `auth[${index}]`, message }];
    }
    if (index > position && !rule.isPublic && !coversWholeSite(rule)) {
      const message = `on a preview, the password of auth[${position}] opens ${source}; move auth[${position}] below this rule`;
      return [{ place: `auth[${index}]`, message }];
    }
    return [];
  });
}
